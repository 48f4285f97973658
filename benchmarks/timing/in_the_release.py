"""Runs in the tree of 215497a, whose modules these are. For each job on standard input it prints seconds."""

import asyncio
import pickle
import sys
import time

from iasi_service.retriever import load_retriever

from iasi_service.messages import decode_spectra_together
from iasi_service.settings import Settings
from timing.messages import logging_as_a_member, serve_backlog

settings = Settings(latency_budget_s="off")
retriever = load_retriever(settings)
while sys.stdin.buffer.peek():
    job, messages = pickle.load(sys.stdin.buffer)
    if job == "chain":
        ((spectra, _),) = decode_spectra_together([value for _, value in messages])
        start = time.perf_counter()
        retriever.retrieve(spectra)
        seconds = time.perf_counter() - start
    else:
        with logging_as_a_member():
            seconds = asyncio.run(serve_backlog(messages, retriever, settings))[1]
    print(seconds, flush=True)
