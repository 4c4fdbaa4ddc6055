"""The model in plain Python, as docs/model.md states it, with no regard for speed. It imports nothing from stprun.

Populations and connections are objects with the config's attributes. `draws(name, purpose)` gives an object's random
numbers, so that a test can hand both implementations the same ones.
"""

import math
from collections import deque


def phi(z):
    return -math.expm1(-z) / z if z else 1.0


def over(time, tau):
    return time / tau if tau else math.inf


def clip(value, low, high):
    return min(max(value, low), high)


class Input:
    """A connection's delay line and filter, for one target."""

    def __init__(self, link, tau_m, coupling, dt):
        self.queue, self.current, self.coupling = deque([0.0] * round(link.delay / dt)), 0.0, coupling
        Em, self.Es = math.exp(-dt / tau_m), math.exp(-over(dt, link.tau_s))
        self.F = dt * Em * phi(dt / link.tau_s - dt / tau_m) if link.tau_s else 0.0
        self.G = tau_m * (1 - Em) - self.F

    def drive(self):
        y = self.queue.popleft()
        rise = self.coupling * (self.current * self.F + y * self.G)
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
        self.count, self.pick = draws("count_stream"), draws("pick_stream")
        self.h = [rest] * model.size

    def step(self, step, signal, rises):
        model, N, rates = self.model, self.model.size, [signal]
        if model.model == "poisson_rate":
            Em = math.exp(-self.dt / model.tau_m)
            self.h = [h * Em + signal * (1 - Em) + rise for h, rise in zip(self.h, rises, strict=True)]
            rates = [transfer(model.transfer, h) for h in self.h]
        self.expected = N * max(rates) * self.dt
        if self.level.startswith("macro"):
            self.n = self.root_of = self.expected
        elif self.gaussian and self.level != "micro":
            self.n, self.root_of = self.expected + math.sqrt(self.expected) * self.count.normal_pair()[0], self.expected
        else:
            self.n = self.root_of = self.count.poisson(self.expected)
        self.fired = []
        for _ in range(int(self.n) if self.level == "micro" else 0):
            neuron = int(self.pick.uniform() * N)
            if not self.private or self.pick.uniform() * max(rates) < rates[neuron]:
                self.fired.append(neuron)
        if self.level == "micro":
            self.n = len(self.fired)


def theta(model, age):
    return sum(term.jump * math.exp(-age / term.tau) for term in model.adaptation)


class GifNeurons:
    def __init__(self, model, dt, draws):
        self.model, self.dt, self.draws = model, dt, draws("count_stream")
        self.V, self.hazard = [model.v_reset] * model.size, [0.0] * model.size
        self.budget = [self.draws.exponential() for _ in range(model.size)]
        self.spikes = [[] for _ in range(model.size)]

    def step(self, step, mu, rises):
        model, dt, self.fired = self.model, self.dt, []
        Em = math.exp(-dt / model.tau_m)
        for i, past in enumerate(self.spikes):
            if past and step - past[-1] < round(model.t_ref / dt):
                continue
            self.V[i] = self.V[i] * Em + mu * (1 - Em) + rises[i]
            threshold = model.v_th + sum(theta(model, (step - earlier) * dt) for earlier in past)
            hazard = model.c * math.exp((self.V[i] - threshold) / model.delta_u)
            self.budget[i] -= dt * (self.hazard[i] + hazard) / 2
            self.hazard[i] = hazard
            if self.budget[i] < 0:
                self.V[i], self.hazard[i], self.budget[i] = model.v_reset, 0.0, self.draws.exponential()
                past.append(step)
                self.fired.append(i)
        self.n = len(self.fired)


class Cohort:
    def __init__(self, n, V):
        self.n, self.m, self.v, self.V, self.hazard = n, n, 0.0, V, 0.0
        self.moments = {}  # at mf2_age: five for each connection, and under "" the terms of adaptation


class GifCohorts:
    def __init__(self, model, level, dt, draws):
        self.model, self.level, self.dt, self.draws = model, level, dt, draws("count_stream")
        self.cohorts = [Cohort(0.0, model.v_reset) for _ in range(round(model.history / dt))]  # ages 1 to K
        self.pool, self.g = Cohort(model.size, model.v_reset), [0.0] * len(model.adaptation)
        self.mean_theta, self.shift = [0.0] * len(model.adaptation), 0.0
        for each in (*self.cohorts, self.pool):
            each.moments[""] = [0.0] * len(model.adaptation)

    def step(self, step, mu, rises):
        model, dt, N, K, pool = self.model, self.dt, self.model.size, len(self.cohorts), self.pool
        Em = math.exp(-dt / model.tau_m)

        decays = [math.exp(-dt / term.tau) for term in model.adaptation]
        for each in (*self.cohorts, pool):
            each.moments[""] = [value * decay for value, decay in zip(each.moments[""], decays, strict=True)]

        def advance(cohort, threshold):
            if self.level == "mf2_age":
                threshold = model.v_th + self.shift + sum(cohort.moments[""])
            cohort.V = cohort.V * Em + mu * (1 - Em) + rises[0]
            hazard = model.c * math.exp((cohort.V - threshold) / model.delta_u)
            cohort.P, cohort.hazard = -math.expm1(-dt * (cohort.hazard + hazard) / 2), hazard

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
        self.expected = clip(sum(each.P * (each.m + cor * each.v) for each in everyone), 0, max(free, 0))
        self.gain = sum(each.P * each.v for each in everyone) / unsure / (self.expected / N) if unsure else 0.0
        macro = self.level.startswith("macro")
        self.n = self.root_of = self.expected if macro else self.draws.binomial(float(N), self.expected / N)
        for each in everyone:
            each.w = max(each.m + cor * each.v, 0)
            each.v, each.m = (1 - each.P) ** 2 * each.v + each.P * each.m, (1 - each.P) * each.m
        self.newborn, self.shift = Cohort(self.n, model.v_reset), 0.0
        self.newborn.moments[""] = []
        for j, term in enumerate(model.adaptation):
            of_all = sum(c.w * c.moments[""][j] for c in everyone) / sum(c.w for c in everyone)
            of_firing = sum(c.P * c.w * c.moments[""][j] for c in everyone) / sum(c.P * c.w for c in everyone)
            shift = self.mean_theta[j] * decays[j] - of_all
            self.newborn.moments[""].append(of_firing + shift + term.jump)
            self.mean_theta[j] = self.mean_theta[j] * decays[j] + term.jump * self.n / N
            self.shift += shift

    def age(self):
        pool, oldest = self.pool, self.cohorts.pop()
        for name, own in pool.moments.items():
            pairs = zip(own, oldest.moments[name], strict=True)
            pool.moments[name] = [(pool.m * a + oldest.m * b) / (pool.m + oldest.m) for a, b in pairs]
        pool.m, pool.v = pool.m + oldest.m, pool.v + oldest.v
        self.cohorts.insert(0, self.newborn)


class EachSynapse:
    def __init__(self, stp, size, dt):
        self.stp, self.dt, self.u, self.x = stp, dt, [stp.U0] * size, [1.0] * size

    def means(self):
        products = [u * x for u, x in zip(self.u, self.x, strict=True)]
        return [sum(each) / len(each) for each in (self.u, self.x, products)]

    def relax(self, time):
        stp = self.stp
        self.u = [stp.U0 + (u - stp.U0) * math.exp(-over(time, stp.tau_f)) for u in self.u]
        self.x = [1 + (x - 1) * math.exp(-over(time, stp.tau_d)) for x in self.x]

    def step(self, source):
        self.relax(self.dt)
        self.before, self.releases = self.means(), []
        for i in source.fired:
            self.releases.append(self.u[i] * self.x[i])
            self.u[i], self.x[i] = self.u[i] + self.stp.U * (1 - self.u[i]), self.x[i] - self.releases[-1]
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
        self.stp, self.N, self.level, self.z, self.draws = stp, size, level, exponents(stp, dt), draws("stream")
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
        eu, ex = correlated(*spreads(*self.moments), self.draws) if self.level.startswith("mf2") and root else (0, 0)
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
        self.name, self.stp, self.z, self.draws, self.a, self.b = name, stp, exponents(stp, dt), draws("stream"), 0, 0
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
        if n:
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


def inputs_of_each_target(draws, sources, targets, in_degree):
    order, chosen = list(range(sources)), []
    for _ in range(targets):
        for position in range(in_degree):
            other = position + int(draws.uniform() * (sources - position))
            order[position], order[other] = order[other], order[position]
        chosen.append(set(order[:in_degree]))
    return chosen


def run(config, level, signals, draws):
    """The value of every variable in every step. `signals[name](step)` is a population's rate or mu."""
    dt, pops, synapses, inputs, wiring = config.dt, {}, {}, {}, {}
    for name, link in config.connections.items():
        if link.target:
            N, target = config.populations[link.source].size, config.populations[link.target]
            inputs[name] = [Input(link, target.tau_m, link.coupling, dt) for _ in range(target.size)]
            if link.p < 1 and level == "micro":
                wiring[name] = inputs_of_each_target(draws(name, "wiring"), N, target.size, round(link.p * N))
    for name, model in config.populations.items():

        def own(purpose, name=name):
            return draws(name, purpose)

        if model.model == "gif":
            pops[name] = GifNeurons(model, dt, own) if level == "micro" else GifCohorts(model, level, dt, own)
        else:
            private = any(config.connections[each].target == name for each in wiring)
            pops[name] = PoissonNeurons(model, level, config.counts == "gaussian", dt, own, signals[name](0), private)
    for name, link in config.connections.items():
        source = pops[link.source]

        def own(purpose, name=name):
            return draws(name, purpose)

        if link.stp and level == "micro":
            synapses[name] = EachSynapse(link.stp, source.model.size, dt)
        elif link.stp and level == "mf2_age" and isinstance(source, GifCohorts):
            synapses[name] = AgedSynapses(name, link.stp, source, dt, own)
        elif link.stp:
            synapses[name] = MeanField(link.stp, source.model.size, level, dt, own)

    traces = {}
    for step in range(round(config.duration / dt)):
        for name, pop in pops.items():
            arriving = [each for link, each in inputs.items() if config.connections[link].target == name]
            pop.step(
                step, signals[name](step), [sum(each[i].drive() for each in arriving) for i in range(pop.model.size)]
            )
            traces.setdefault(f"{name}/A", []).append(pop.n / (pop.model.size * dt))
        for name, link in config.connections.items():
            source, synapse = pops[link.source], synapses.get(name)
            y = (synapse.step(source) if synapse else source.n) / (source.model.size * dt)
            traces.setdefault(f"{name}/y", []).append(y)
            for variable, before, after in zip("uxR", synapse.before, synapse.after, strict=True) if synapse else ():
                traces.setdefault(f"{name}/{variable}", []).append((before + after) / 2)
            for i, each in enumerate(inputs.get(name, ())):
                if name in wiring:
                    spikes = zip(source.fired, synapse.releases if synapse else [1] * source.n, strict=True)
                    y = sum(release for neuron, release in spikes if neuron in wiring[name][i]) / (
                        len(wiring[name][i]) * dt
                    )
                each.queue.append(y)
        for pop in pops.values():
            if isinstance(pop, GifCohorts):
                pop.age()
    return traces
