from rtbench.scoring.seen import what_each_saw


def test_an_entry_saw_what_it_declares_and_some_source_had():
    models = {"plain": ["delay"], "pooled": ["seasons", "locations", "signals"], "seasonal": ["seasons"]}
    sources = [{"signals": ["deaths"]}, {"locations": ["north", "south"]}, {}]
    assert what_each_saw({label: {"models": words} for label, words in models.items()}, sources) == {
        "plain": "one series",
        "pooled": "several signals and other locations",
        "seasonal": "one series",
    }
