"""The names that columns and variables of spike files go by."""

from stprun.readers.headers import ID_SUFFIX, Role

SAMPLE = Role("time", r"(spike ?)?(sample|frame|tick)s?( ?(index|indices|idx|no|nr|number|times?))?", "sample_index")
# Times of something else than spikes, which often stand beside them.
EVENT = Role("event", r"(.* )?(stim|pulse|event|trial|onset|offset|trigger|ttl|reward|cue|lick|laser).*")

SORTED_UNIT = Role("unit", rf"(unit|neuron|sender|cell|cluster|node)s?{ID_SUFFIX}", "unit")
CHANNEL = Role("unit", rf"(channel|electrode)s?{ID_SUFFIX}")
UNIT = SORTED_UNIT | CHANNEL | Role("unit", r"g?ids?|label|i")

SITE = CHANNEL | Role("site", rf"(ch|chan)s?{ID_SUFFIX}")
GROUP = SITE | Role(
    "group",
    r"(pop|population|tetrode|tt|shank|probe|well|plate|(electrode |channel )?group|(cell|neuron) ?type|layer"
    rf"|(brain )?(area|region|structure)|animal|subject|mouse|rat)s?{ID_SUFFIX}",
)
QUALITY = Role("quality", r"((unit|cluster) )?quality|ks ?label")
TRIAL = Role("trial", rf"(trial|sweep|session)s?{ID_SUFFIX}")
STATE_VARIABLE = Role("state", r"v|v ?m|(membrane )?(voltage|potential)|current|i ?syn.*|lfp|signal|trace|dff|value")
