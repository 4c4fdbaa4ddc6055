"""The model in plain Python, as docs/model.md states it, with no regard for speed. It imports nothing from stprun.

Populations and connections are objects with the config's attributes. `chance` gives their random numbers, and what
is drawn once, so that a test can hand both implementations the same ones.
"""

import math
from collections import defaultdict
from types import SimpleNamespace

BLOCK_SIZE = 32  # the neurons that share random streams; the tests set the engine's to this


def phi(z):
    return -math.expm1(-z) / z if z else 1.0


def over(time, tau):
    return time / tau if tau else math.inf


def clip(value, low, high):
    return min(max(value, low), high)


class Input:
    """What is on its way to one neuron through one filter, in mV."""

    def __init__(self, tau_s, tau_m, dt):
        self.arriving, self.current, self.dt = defaultdict(float), 0.0, dt
        Em, self.Es = math.exp(-dt / tau_m), math.exp(-over(dt, tau_s))
        self.F = dt * Em * phi(dt / tau_s - dt / tau_m) if tau_s else 0.0
        self.G = tau_m * (1 - Em) - self.F

    def drive(self, step):
        y = self.arriving.pop(step, 0.0) / self.dt
        rise = self.current * self.F + y * self.G
        self.current = y + (self.current - y) * self.Es
        return rise


def transfer(shape, h):
    z = shape.beta * (h - shape.h0)
    if shape.kind == "sigmoid":
        return shape.r_max / (1 + math.exp(-z))
    return shape.r0 * (math.log1p(math.exp(z)) if shape.kind == "softplus" else math.exp(z))


class PoissonNeurons:
    def __init__(self, model, level, gaussian, dt, draws, rest, private):
        self.model, self.level, self.gaussian, self.dt, self.private = model, level, gaussian, dt, private
        self.count, self.pick, self.V = draws("count"), draws("count" if private else "pick"), [rest] * model.size

    def step(self, step, signal, rises):
        model, N, rates = self.model, self.model.size, [signal]
        if model.model == "poisson_rate":
            Em = math.exp(-self.dt / model.tau_m)
            self.V = [h * Em + signal * (1 - Em) + rise for h, rise in zip(self.V, rises, strict=True)]
            rates = [transfer(model.transfer, h) for h in self.V]
        self.expected = N * max(rates) * self.dt
        if self.level.startswith("macro"):
            self.n = self.root_of = self.expected
        elif self.gaussian and self.level != "micro":
            self.n, self.root_of = self.expected + math.sqrt(self.expected) * self.count.normal_pair()[0], self.expected
        else:
            self.n = self.root_of = (self.count.poisson if self.private else self.count.count)(self.expected)
        self.fired = []
        for _ in range(int(self.n) if self.level == "micro" else 0):
            neuron = int(self.pick.uniform() * N)
            if not self.private or self.pick.uniform() * max(rates) < rates[neuron]:
                self.fired.append(neuron)
        if self.level == "micro":
            self.n = len(self.fired)


def theta(model, age):
    return sum(term.jump * math.exp(-age / term.tau) for term in model.adaptation)


class ThresholdNeurons:
    """lif, and gif, whose neurons draw their budgets block by block."""

    def __init__(self, model, dt, draws, each):
        self.model, self.dt, self.v_th, self.v_reset = model, dt, each("v_th"), each("v_reset")
        self.V, self.hazard = list(self.v_reset if model.v_init is None else each("v_init")), [0.0] * model.size
        self.draws = [draws("count", block) for block in range(model.size // BLOCK_SIZE + 1)]
        self.budget = [self.draws[i // BLOCK_SIZE].exponential() for i in range(model.size)]
        self.spikes = [[] for _ in range(model.size)]

    def step(self, step, mu, rises):
        model, dt, self.fired = self.model, self.dt, []
        Em = math.exp(-dt / model.tau_m)
        for i, past in enumerate(self.spikes):
            if past and step - past[-1] < round(model.t_ref / dt):
                continue
            self.V[i] = self.V[i] * Em + mu * (1 - Em) + rises[i]
            gap = self.V[i] - self.v_th[i] - sum(theta(model, (step - earlier) * dt) for earlier in past)
            if model.model == "gif":
                hazard = model.c * math.exp(gap / model.delta_u)
                self.budget[i] -= dt * (self.hazard[i] + hazard) / 2
                self.hazard[i] = hazard
            missed = 0.5826 * (model.sigma or 0.0) * math.sqrt(dt / model.tau_m)
            if self.budget[i] < 0 if model.model == "gif" else gap + missed >= 0:
                self.V[i], self.hazard[i], self.budget[i] = (
                    self.v_reset[i],
                    0.0,
                    self.draws[i // BLOCK_SIZE].exponential(),
                )
                past.append(step)
                self.fired.append(i)
        self.n = len(self.fired)


def uniforms(size, draws, purpose):
    """A number for each neuron. Sixteen neurons at a time take two from each of their block's eight streams."""
    return [
        number for i in range(0, size, 2) for number in draws(purpose, i // BLOCK_SIZE * 8 + i % 16 // 2).two_uniforms()
    ]


def own_noise(model, dt, draws):
    """For each step, what `sigma` adds to each V. Two normal numbers go to neurons that are 16 apart."""
    sd = model.sigma * math.sqrt((1 - math.exp(-2 * dt / model.tau_m)) / 2)
    while True:
        noise = []
        for _ in range(0, model.size, 32):
            radii = [sd * math.sqrt(-2 * math.log(number)) for number in uniforms(16, draws, "sigma")]
            angles = [2 * math.pi * (number - 0.5) for number in uniforms(16, draws, "sigma")]
            noise += [
                radius * wave(angle)
                for wave in (math.cos, math.sin)
                for radius, angle in zip(radii, angles, strict=True)
            ]
        yield noise[: model.size]


def poisson_count(number, mean):
    """How many of the probabilities of more than 0, 1, 2 ... spikes lie above a uniform number."""
    count, mass = 0, math.exp(-mean)
    beyond = 1 - mass
    while number <= beyond:
        count += 1
        mass *= mean / count
        beyond -= mass
    return count


class Cohort:
    def __init__(self, n, V):
        self.n, self.m, self.v, self.V, self.hazard = n, n, 0.0, V, 0.0
        self.moments = {}  # at mf2_age: five by connection; under "" the terms of adaptation, under "*" their products
        self.tilt, self.links = 0.0, []


class GifCohorts:
    def __init__(self, model, level, dt, draws):
        self.model, self.level, self.dt, self.draws = model, level, dt, draws("count")
        self.cohorts = [Cohort(0.0, model.v_reset) for _ in range(round(model.history / dt))]  # ages 1 to K
        self.pool, self.g = Cohort(model.size, model.v_reset), [0.0] * len(model.adaptation)
        self.mean_theta, self.shift = [0.0] * len(model.adaptation), 0.0
        for each in (*self.cohorts, self.pool):
            each.moments |= {"": [0.0] * len(model.adaptation), "*": [0.0] * len(model.adaptation) ** 2}

    def step(self, step, mu, rises):
        model, dt, N, K, pool = self.model, self.dt, self.model.size, len(self.cohorts), self.pool
        Em = math.exp(-dt / model.tau_m)

        decays = [math.exp(-dt / term.tau) for term in model.adaptation]
        pairs = [(i, j) for i in range(len(decays)) for j in range(len(decays))]
        for each in (*self.cohorts, pool):
            each.moments[""] = [value * decay for value, decay in zip(each.moments[""], decays, strict=True)]
            each.moments["*"] = [
                value * decays[i] * decays[j] for value, (i, j) in zip(each.moments["*"], pairs, strict=True)
            ]
            means, each.tilt = each.moments[""], 0.0
            covariances = [value - means[i] * means[j] for value, (i, j) in zip(each.moments["*"], pairs, strict=True)]
            each.links = [sum(covariances[i * len(decays) : (i + 1) * len(decays)]) for i in range(len(decays))]

        def advance(cohort, threshold):
            if self.level == "mf2_age":
                threshold = model.v_th + self.shift + sum(cohort.moments[""]) - sum(cohort.links) / (2 * model.delta_u)
            cohort.V = cohort.V * Em + mu * (1 - Em) + rises[0]
            hazard = model.c * math.exp((cohort.V - threshold) / model.delta_u)
            exposure = dt * (cohort.hazard + hazard) / 2
            cohort.P, cohort.hazard = -math.expm1(-exposure), hazard
            cohort.tilt = exposure / (model.delta_u**2 + exposure * sum(cohort.links))

        def averaged(k):
            return model.delta_u * (1 - math.exp(-theta(model, k * dt) / model.delta_u)) / N

        T0 = model.v_th
        for j, term in enumerate(model.adaptation):
            decay = math.exp(-dt / term.tau)
            self.g[j] = self.g[j] * decay + (1 - decay) * self.cohorts[-1].n / (N * dt)
            T0 += term.jump * term.tau * math.exp(-K * dt / term.tau) * self.g[j]
        advance(pool, T0)
        earlier = T0 - self.cohorts[-1].n * averaged(K)
        for k in range(K, 0, -1):
            cohort = self.cohorts[k - 1]
            cohort.P = 0.0
            if k >= round(model.t_ref / dt):
                advance(cohort, earlier + theta(model, k * dt))
            earlier += cohort.n * averaged(k)

        everyone = [*self.cohorts, pool]
        unsure = sum(each.v for each in everyone)
        cor = (N - sum(each.m for each in everyone)) / unsure if unsure else 0.0
        free = N - sum(each.m for each in self.cohorts[: round(model.t_ref / dt) - 1])
        chance = sum(each.P * each.v for each in everyone) / unsure if unsure else 0.0
        if self.level == "mf2_age" and chance:
            irregular = min(sum(each.P * max(each.m + cor * each.v, 0) for each in everyone) / (free * chance), 1)
            chance *= 1 + (2 / math.sqrt(math.pi) - 1) * (1 - irregular**2) * (1 - chance)
        self.expected = clip(sum(each.P * each.m for each in everyone) + chance * cor * unsure, 0, max(free, 0))
        self.gain = chance / (self.expected / N) if unsure else 0.0
        macro = self.level.startswith("macro")
        self.n = self.root_of = self.expected if macro else self.draws.binomial(float(N), self.expected / N)
        for each in everyone:
            each.w = max(each.m + cor * each.v, 0)
            each.v, each.m = (1 - each.P) ** 2 * each.v + each.P * each.m, (1 - each.P) * each.m
        self.newborn, self.shift = Cohort(self.n, model.v_reset), 0.0
        self.inherit(everyone, decays, pairs)

    def inherit(self, everyone, decays, pairs):
        """Those that fire have lower thresholds than their cohort, and the survivors higher and closer ones."""
        model, N, terms = self.model, self.model.size, range(len(decays))
        spikes, firing, products = sum(c.P * c.w for c in everyone), [0.0] * len(terms), [0.0] * len(pairs)
        of_all = [sum(c.w * c.moments[""][j] for c in everyone) / sum(c.w for c in everyone) for j in terms]
        for c in everyone:
            mean, raw = c.moments[""], c.moments["*"]
            later = [mean[j] + c.tilt * model.delta_u * c.links[j] for j in terms]
            covariances = [
                raw[k] - mean[i] * mean[j] - c.tilt * c.links[i] * c.links[j] for k, (i, j) in enumerate(pairs)
            ]
            c.moments |= {"": later, "*": [covariances[k] + later[i] * later[j] for k, (i, j) in enumerate(pairs)]}
            for sums, before, after in ((firing, mean, later), (products, raw, c.moments["*"])):
                for k in range(len(sums)):
                    sums[k] += c.w * (before[k] - (1 - c.P) * after[k]) / spikes
        shifts = [self.mean_theta[j] * decays[j] - of_all[j] for j in terms]
        born = [firing[j] + shifts[j] + model.adaptation[j].jump for j in terms]
        self.newborn.moments[""], self.shift = born, sum(shifts)
        self.newborn.moments["*"] = [
            products[k] - firing[i] * firing[j] + born[i] * born[j] for k, (i, j) in enumerate(pairs)
        ]
        self.mean_theta = [self.mean_theta[j] * decays[j] + model.adaptation[j].jump * self.n / N for j in terms]

    def age(self):
        pool, oldest = self.pool, self.cohorts.pop()
        for name, own in pool.moments.items():
            pairs = zip(own, oldest.moments[name], strict=True)
            pool.moments[name] = [(pool.m * a + oldest.m * b) / (pool.m + oldest.m) for a, b in pairs]
        pool.m, pool.v = pool.m + oldest.m, pool.v + oldest.v
        self.cohorts.insert(0, self.newborn)


class EachSynapse:
    def __init__(self, stp, size, dt):
        self.stp, self.dt, self.started = stp, dt, False
        self.u, self.x = (
            [stp.U0 if stp.u_init is None else stp.u_init] * size,
            [1.0 if stp.x_init is None else stp.x_init] * size,
        )

    def means(self):
        products = [u * x for u, x in zip(self.u, self.x, strict=True)]
        return [sum(each) / len(each) for each in (self.u, self.x, products)]

    def relax(self, time):
        stp = self.stp
        self.u = [stp.U0 + (u - stp.U0) * math.exp(-over(time, stp.tau_f)) for u in self.u]
        self.x = [1 + (x - 1) * math.exp(-over(time, stp.tau_d)) for x in self.x]

    def fire(self, i):
        release = self.u[i] * self.x[i]
        self.u[i], self.x[i] = self.u[i] + self.stp.U * (1 - self.u[i]), self.x[i] - release
        return release

    def step(self, source):
        self.relax(self.dt * self.started)
        self.started = True
        self.before, self.releases = self.means(), []
        for i in source.fired:
            self.releases.append(self.fire(i))
            self.relax(0.0)
        self.after = self.means()
        return sum(self.releases)


def exponents(stp, dt):
    f, d = over(dt, stp.tau_f), over(dt, stp.tau_d)
    return f, d, 2 * f, 2 * d, f + d


def spreads(a, b, aa, bb, ab):
    vu, vx = max(aa - a * a, 0), max(bb - b * b, 0)
    return vu, vx, clip(a * b - ab, -math.sqrt(vu * vx), math.sqrt(vu * vx))


def correlated(vu, vx, c, draws):
    z1, z2 = draws.normal_pair()
    if not vu:
        return 0.0, math.sqrt(vx) * z2
    return math.sqrt(vu) * z1, c / math.sqrt(vu) * z1 + math.sqrt(max(vx - c * c / vu, 0)) * z2


class MeanField:
    def __init__(self, stp, size, level, dt, draws):
        self.stp, self.N, self.level, self.z, self.draws = stp, size, level, exponents(stp, dt), draws("release")
        self.moments = [0.0] * 5

    def paper_variables(self):
        (a, b, aa, bb, ab), U0 = self.moments, self.stp.U0
        u, x = U0 + a, 1 - b
        if self.level.endswith("1"):
            return u, x, u * x, u * u, x * x
        return u, x, u * x + a * b - ab, u * u + aa - a * a, x * x + bb - b * b

    def step(self, source):
        U, U0, n, root = self.stp.U, self.stp.U0, source.n, math.sqrt(source.root_of)
        u, x, R, P, Q = self.paper_variables()
        self.before = u, x, R
        eu, ex = correlated(*spreads(*self.moments), self.draws) if self.level.startswith("mf2") else (0, 0)
        mu_P = U * (P * (U - 2) - 2 * u * (U - 1) + U)
        eps_P = 2 * U * (1 + u * (U - 2) - U) * eu
        mu_Q = P * Q - 2 * Q * u + 2 * (R + (u - 2) * x) * (R - u * x)
        eps_Q = 2 * (u - 1) * x**2 * eu + 2 * u * (u - 2) * x * ex
        mu_R = (U * (1 - u) ** 2 - u**2) * x + (U - 1) * x * (P - u**2) + 2 * (U * (u - 1) - u) * (R - u * x)
        eps_R = 2 * (U * (u - 1) - u) * x * eu + (U * (1 - u) ** 2 - u**2) * ex
        pairs = (U * (1 - u), -U * eu), (R, u * ex + x * eu), (mu_P, eps_P), (mu_Q, eps_Q), (mu_R, eps_R)
        du, Y, dP, dQ, dR = ((mean * n + noise * root) / self.N for mean, noise in pairs)
        jumps = du, Y, dP - 2 * U0 * du, dQ + 2 * Y, du - dR - U0 * Y
        self.moments = [math.exp(-z) * m + phi(z) * j for z, m, j in zip(self.z, self.moments, jumps, strict=True)]
        self.moments[:2] = clip(self.moments[0], -U0, 1 - U0), clip(self.moments[1], 0, 1)
        self.after = self.paper_variables()[:3]
        return Y * self.N


class AgedSynapses:
    def __init__(self, name, stp, source, dt, draws):
        self.name, self.stp, self.z, self.draws, self.a, self.b = name, stp, exponents(stp, dt), draws("release"), 0, 0
        for each in (*source.cohorts, source.pool):
            each.moments[name] = [0.0] * 5

    def step(self, source):
        U, U0, name, n, N = self.stp.U, self.stp.U0, self.name, source.n, source.model.size
        everyone = [*source.cohorts, source.pool]
        for each in everyone:
            each.moments[name] = [m * math.exp(-z) for m, z in zip(each.moments[name], self.z, strict=True)]
        self.a, self.b = self.a * math.exp(-self.z[0]), self.b * math.exp(-self.z[1])

        def mix(weight):
            return [
                sum(weight(c) * c.moments[name][i] for c in everyone) / sum(map(weight, everyone)) for i in range(5)
            ]

        a_all, b_all, _, _, ab_all = mix(lambda cohort: cohort.w)

        def means():
            return U0 + self.a, 1 - self.b, (U0 + self.a) * (1 - self.b) + a_all * b_all - ab_all

        self.before, Y, source.newborn.moments[name] = means(), 0.0, [0.0] * 5
        if not n:
            self.draws.normal_pair()
        else:
            firing = mix(lambda cohort: cohort.P * cohort.w)
            vu, vx, c = spreads(*firing)
            u = clip(U0 + firing[0] + source.gain * (self.a - a_all), 0, 1)
            x = clip(1 - firing[1] - source.gain * (self.b - b_all), 0, 1)
            eu, ex = correlated(vu / n, vx / n, c / n, self.draws)
            Y = (u * x + c + u * ex + x * eu) * n / N
            self.a += U * (1 - u - eu) * n / N if self.stp.tau_f else 0
            self.b += Y if self.stp.tau_d else 0
            a, b = u + U * (1 - u) - U0, 1 - (x - (u * x + c))
            vx_after = (1 - u) ** 2 * vx + x * x * vu - 2 * (1 - u) * x * c + vu * vx + c * c
            c_after = (1 - U) * ((1 - u) * c - x * vu)
            source.newborn.moments[name] = [a, b, (1 - U) ** 2 * vu + a * a, vx_after + b * b, a * b - c_after]
        self.after = means()
        return Y * N


class QuantalSynapse(EachSynapse):
    """Between spikes x is the share of its sites that is expected to be full. `numbers` has a draw for each site."""

    def __init__(self, stp, sites, dt):
        super().__init__(stp, 1, dt)
        self.sites, self.full, self.since, self.numbers = sites, sites, 0.0, []

    def relax(self, time):
        super().relax(time)
        self.since += time

    def fire(self, _):
        (u,), refill = self.u, 1 - math.exp(-over(self.since, self.stp.tau_d))
        chances = [1.0] * self.full + [refill] * (self.sites - self.full)
        numbers = [self.numbers.pop(0) / chance for chance in chances]  # below 1 it is full, and below u it lets go
        self.full, self.since = sum(u <= number < 1 for number in numbers), 0.0
        self.u, self.x = [u + self.stp.U * (1 - u)], [self.full / self.sites]
        return sum(number < u for number in numbers) / self.sites


class OwnSynapses:
    """Synapses whose parameters differ, or whose release is quantal. A neuron counts with the mean of its own."""

    def __init__(self, synapses, size, dt, sites, draws):
        self.each = [QuantalSynapse(own.stp, sites, dt) if sites else EachSynapse(own.stp, 1, dt) for own in synapses]
        self.sources, self.size = [synapse.source for synapse in synapses], size
        self.sites, self.streams = sites, [draws("sites", index) for index in range(8)]

    def step(self, source):
        for neuron in source.fired if self.sites else ():  # eight streams serve a neuron's synapses, eight at a time
            own = [each for each, owner in zip(self.each, self.sources, strict=True) if owner == neuron]
            for position in range(8 * math.ceil(len(own) / 8)):
                numbers = [self.streams[position % 8].uniform() for _ in range(self.sites)]
                if position < len(own):
                    own[position].numbers += numbers
        for neuron, own in zip(self.sources, self.each, strict=True):
            own.step(SimpleNamespace(fired=[0] * source.fired.count(neuron)))
        weights = [1 / self.sources.count(neuron) for neuron in self.sources]
        self.before, self.after = (
            [
                sum(w * getattr(own, when)[k] for w, own in zip(weights, self.each, strict=True)) / self.size
                for k in range(3)
            ]
            for when in ("before", "after")
        )
        return sum(w * sum(own.releases) for w, own in zip(weights, self.each, strict=True))


def run(config, level, signals, chance):
    """The value of every variable in every step. `signals[name](step)` is a population's rate or mu.

    `chance.stream(name, purpose, index)` draws, `chance.each(name, key)` has a value for each neuron, and
    `chance.synapses(name)` lists a connection's synapses, or is None where all targets get the same.
    """
    dt, pops, synapses, inputs = config.dt, {}, {}, defaultdict(dict)
    wiring = {name: chance.synapses(name) if level == "micro" else None for name in config.connections}

    def filtered(name, tau_s):
        model = config.populations[name]
        return inputs[name].setdefault(tau_s, [Input(tau_s, model.tau_m, dt) for _ in range(model.size)])

    def streams_of(name):
        return lambda purpose, index=0: chance.stream(name, purpose, index)

    for name, model in config.populations.items():
        if model.model in ("gif", "lif") and level == "micro":
            pops[name] = ThresholdNeurons(model, dt, streams_of(name), lambda key, name=name: chance.each(name, key))
        elif model.model == "gif":
            pops[name] = GifCohorts(model, level, dt, streams_of(name))
        else:
            private = any(link.target == name and wiring[each] for each, link in config.connections.items())
            private = private or getattr(model, "sigma", None)
            pops[name] = PoissonNeurons(
                model, level, config.counts == "gaussian", dt, streams_of(name), signals[name](0), private
            )
    noises = {
        name: own_noise(model, dt, streams_of(name))
        for name, model in config.populations.items()
        if getattr(model, "sigma", None)
    }
    for name, link in config.connections.items():
        source = pops[link.source]
        if link.stp and wiring[name] and wiring[name][0].stp:
            synapses[name] = OwnSynapses(wiring[name], source.model.size, dt, link.stp.sites, streams_of(name))
        elif link.stp and level == "micro":
            synapses[name] = EachSynapse(link.stp, source.model.size, dt)
        elif link.stp and level == "mf2_age" and isinstance(source, GifCohorts):
            synapses[name] = AgedSynapses(name, link.stp, source, dt, streams_of(name))
        elif link.stp:
            synapses[name] = MeanField(link.stp, source.model.size, level, dt, streams_of(name))

    traces = defaultdict(list)
    for step in range(round(config.duration / dt)):
        for name, pop in pops.items():
            model = pop.model
            for index, background in enumerate(getattr(model, "background", ())):
                numbers = uniforms(model.size, streams_of(name), f"background {index}")
                for each, number in zip(filtered(name, background.tau_s), numbers, strict=True):
                    each.arriving[step] += background.weight * poisson_count(number, background.rate.constant * dt)
            rises = [sum(each[i].drive(step) for each in inputs[name].values()) for i in range(model.size)]
            if name in noises:
                rises = [rise + noise for rise, noise in zip(rises, next(noises[name]), strict=True)]
            if model.model == "lif":
                gain = 1 - math.exp(-dt / model.tau_m)
                rises = [rise + gain * offset for rise, offset in zip(rises, chance.each(name, "mu"), strict=True)]
            pop.step(step, signals[name](step), rises)
            traces[f"{name}/A"].append(pop.n / (model.size * dt))
            if level == "micro" and model.model != "poisson":
                traces[f"{name}/neuron_V"].append(pop.V[0])
        for name, link in config.connections.items():
            source, synapse = pops[link.source], synapses.get(name)
            released = synapse.step(source) if synapse else source.n
            traces[f"{name}/y"].append(released / (source.model.size * dt))
            for variable, before, after in zip("uxR", synapse.before, synapse.after, strict=True) if synapse else ():
                traces[f"{name}/{variable}"].append((before + after) / 2)
            targets = filtered(link.target, link.tau_s) if link.target else ()
            for each in () if wiring[name] else targets:
                each.arriving[step + round(link.delay / dt)] += link.coupling * released / source.model.size
            for position, own in enumerate(wiring[name] or ()):
                if isinstance(synapse, OwnSynapses):
                    release = sum(synapse.each[position].releases)
                else:
                    spikes = zip(source.fired, synapse.releases if synapse else [1] * source.n, strict=True)
                    release = sum(amount for neuron, amount in spikes if neuron == own.source)
                if own.target is not None:
                    targets[own.target].arriving[step + own.delay] += own.weight * release
        for pop in pops.values():
            if isinstance(pop, GifCohorts):
                pop.age()
    return traces
