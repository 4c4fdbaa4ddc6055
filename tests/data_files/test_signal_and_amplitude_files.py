import numpy as np
import pytest

from stprun.errors import ConfigError, StprunWarning
from stprun.readers.amplitudes import read_amplitudes
from stprun.readers.signals import read_signal

pytestmark = pytest.mark.filterwarnings("error::stprun.errors.StprunWarning")


@pytest.fixture
def table(tmp_path):
    def write(*lines):
        (tmp_path / "data.csv").write_text("\n".join(lines))
        return tmp_path / "data.csv"

    return write


@pytest.mark.parametrize(
    ("lines", "options"),
    [
        (["t_s,rate_Hz", "0,1500", "0.5,20"], {}),
        (["Rate (kHz),Time (ms)", "1.5,0", "0.02,500"], {}),
        (["t_s,PSTH (spikes/s),n", "0,1500,7", "0.5,20,8"], {}),
        (["time,value", "0,1500", "500,20"], {"time_unit": "ms", "unit": "Hz"}),
        (["0 1500", "0.5 20"], {"time_unit": "s", "unit": "Hz"}),
    ],
)
def test_signals(lines, options, table):
    found = read_signal(table(*lines), "rate", **options)
    assert (found.times.tolist(), found.values.tolist()) == ([0, 0.5], [1500, 20])


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        (["t_s,rate", "0,1"], {}, "doesn't give the unit of the rate; set `unit`"),
        (["t_s,mu_mV", "0,1"], {}, 'is in "mV"; give it in Hz or kHz'),
        (["t_s,rate_Hz", "0,1"], {"unit": "kHz"}, "is in Hz, but `unit` says kHz"),
        (["t_s,rate", "0,1"], {"unit": "mV"}, "must be a rate, which `unit: mV`"),
        (["t_s,a_Hz,b_Hz", "0,1,2"], {}, "no value column"),
        (["t_s,rate_Hz", "0,1", "2,1", "2,3"], {}, ":4: 2 s is not later than 2 s on line 3"),
    ],
)
def test_faults_in_signals(lines, options, message, table):
    with pytest.raises(ConfigError, match=message):
        read_signal(table(*lines), "rate", **options)


@pytest.mark.parametrize(
    ("header", "dimension", "unit", "value"),
    [
        ("I (nA),n", "current", None, 300),
        ("CURRENT_PA,n", "current", None, 0.3),
        ("injected_nA,V_mV", "current", None, 300),
        ("current,n", "current", "nA", 300),
        ("g_uS,n", "conductance", None, 300),
        ("conductance (µS),n", "conductance", "uS", 300),
        ("G_NS,n", "conductance", None, 0.3),
        ("input,n", None, None, 0.3),
        ("contrast (a.u.),", None, None, 0.3),
    ],
)
def test_signals_of_every_dimension(header, dimension, unit, value, table):
    found = read_signal(table(f"T_US,{header}", "0,0.3,", "500,0,"), dimension, unit=unit)
    assert (found.times.tolist(), found.values.tolist()) == ([0, 0.0005], [value, 0])


@pytest.mark.parametrize(
    ("header", "dimension"), [("t_s,input_pA", None), ("t_s,I_mV", "current"), ("t_nS,input", None)]
)
def test_a_signal_in_a_unit_of_another_dimension_is_refused(header, dimension, table):
    with pytest.raises(ConfigError, match=r':1: .* is in "(pA|mV|nS)"'):
        read_signal(table(header, "0,1"), dimension)


def test_a_signal_that_starts_late_is_reported(table):
    with pytest.warns(StprunWarning, match="starts at 100 s"):
        read_signal(table("t_s,rate_Hz", "100,1", "101,2"), "rate")


def test_amplitudes_are_grouped_and_sorted(table):
    lines = ["100,2,2,0.01,-3", "20,1,2,0.05,NA", "100,1,1,0,-1", "100,2,1,0,-2", "20,1,1,0,-5", "100,1,2,0.01,-4"]
    found = read_amplitudes(table("Protocol,Sweep,Pulse,t_s,EPSC (pA)", *lines))
    assert found.unit == "pA"
    assert [each.protocol for each in found.sweeps] == ["20", "100", "100"]
    np.testing.assert_equal([each.times for each in found.sweeps], [[0, 0.05], [0, 0.01], [0, 0.01]])
    np.testing.assert_equal([each.amplitudes for each in found.sweeps], [[-5, np.nan], [-1, -4], [-2, -3]])


def test_repeats_without_a_sweep_column(table):
    with pytest.warns(StprunWarning, match='protocol "a" repeat, and are read as 2 trains'):
        found = read_amplitudes(table("protocol,t_ms,amplitude", "a,0,1", "a,10,2", "b,0,5", "a,0,3", "a,10,4"))
    assert [each.amplitudes.tolist() for each in found.sweeps] == [[1, 2], [3, 4], [5]]


def test_a_dropped_row_is_reported_without_a_pulse_column(table):
    with pytest.warns(StprunWarning, match=":4: this train has 1 pulses where another of its protocol has 2"):
        read_amplitudes(table("protocol,sweep,t_ms,amplitude", "a,1,0,1", "a,1,10,2", "a,2,10,3"))


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["protocol,time,amplitude", "a,0,1"], "doesn't give the unit of the time; name it like time_s"),
        (["protocol,t_ms,size", "a,0,1"], "no amplitude column"),
        (["frequency,amplitude", "20,1"], "no time column .* frequency and pulse"),
        (["protocol,t_ms,amplitude", "a,0,1", "a,5,1", "a,5,2"], ":4: a second pulse at 5 ms .* line 3"),
        (["protocol,pulse,t_ms,amplitude", "a,1,0,1", "a,3,20,1"], ":3: .* add a row for pulse 2"),
        (["protocol,pulse,t_ms,amplitude", "a,1,0,1", "a,2,50,1", "a,3,20,1"], ":4: .* in the order of their times"),
        (["protocol,t_ms,amplitude", "a,0,failure"], ':2: the amplitude "failure" is not a number'),
    ],
)
def test_faults_in_amplitudes(lines, message, table):
    with pytest.raises(ConfigError, match=message):
        read_amplitudes(table(*lines))
