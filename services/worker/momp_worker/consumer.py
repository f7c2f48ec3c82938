"""A Celery worker for one place in a lane. It passes each message to the supervisor, and waits for its end.

Celery's own process pool would replace a killed child only after seconds, could not tell a job that it
was cancelled during a hung solve, and would behave unlike the local runner.
"""

import logging
import os
import signal
from typing import Any

from celery.app.trace import setup_worker_optimizations
from celery.worker import state

from momp_store.settings import Settings
from momp_worker import broker, logs
from momp_worker.channel import Channel
from momp_worker.messages import Lane


def serve(channel: Channel, settings: Settings, lane: Lane) -> None:
    logs.configure(settings.log_level)
    # Every consumer would call an outage of Redis fatal. The supervisor reports it, once.
    logging.getLogger("celery.worker.consumer.consumer").disabled = True
    app = broker.celery_app(settings.broker_url or "")

    def relay(message: dict[str, Any]) -> None:
        channel.send(message)
        channel.receive()

    def report_life(consumer: Any) -> None:
        channel.send(None)
        consumer.timer.call_repeatedly(1, channel.send, [None])

    def stop(*_: object) -> None:
        state.should_stop = 0  # Celery's loop ends after the message in hand, with this exit code.

    signal.signal(signal.SIGTERM, stop)
    app.task(name=broker.TASK, shared=False)(relay)
    worker = app.WorkController(
        hostname=f"{lane}-{os.getpid()}",
        queues=broker.served_queues(lane),
        without_mingle=True,
        without_gossip=True,
        without_heartbeat=True,
        ready_callback=report_life,
    )
    setup_worker_optimizations(app, worker.hostname)
    worker.start()
