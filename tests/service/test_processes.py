"""A child whose service has been killed ends without a word."""

import pickle

from twin.history import Store
from twin.plant.history import HistorySettings
from twin.service.processes import start_module


def test_a_query_whose_answer_nobody_reads(tmp_path, capfd):
    with start_module("twin.service.queries.worker") as worker:
        worker.stdout.close()  # at a kill its input closes too, but it may meet this first
        pickle.dump(pickle.dumps(((tmp_path, HistorySettings()), (Store.series, (), {}))), worker.stdin)
        worker.stdin.flush()
        assert (worker.wait(120), capfd.readouterr().err) == (0, "")


def test_a_job_that_never_gets_its_order(capfd):
    with start_module("twin.service.jobs.worker") as worker:
        worker.stdin.close()
        assert (worker.wait(120), capfd.readouterr().err) == (0, "")
