"""From an edit to its diagnostics, through `reldsl lsp`: python benchmarks/editor.py"""

import asyncio
import statistics
import sys
import time

from common import header, machine, row
from lsprotocol import types
from pygls.lsp.client import LanguageClient

URI = "untitled:model.rel"
STATES = "".join(
    f'param r{k} = {k + 1}e-3 "rate"\nup S{k} "state"\nS{k} -> S{k + 1} : 2*r{k}\nS{k + 1} -> S{k} : 1\n'
    for k in range(250)
)
PARTS = "".join(
    f"part p{k} : basic(mttf = {1000 + k} h, mttr = 8 h)\nlet g{k} = p{k} or p{k // 2}\n" for k in range(500)
)
CASES = {
    "1,000 lines of states": STATES + "down S250\n",
    "The same, with an error": STATES + "down S25O\n",
    "1,000 lines of unlike parts": PARTS + "units hours\nup when g1 and g499\n",
    "Those, with an error": PARTS + "units hours\nup when g1 and g499x\n",
}


async def main():
    client, published = LanguageClient("benchmark", "1"), asyncio.Queue()
    client.feature(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)(lambda sent: published.put_nowait(sent.version))
    await client.start_io(sys.executable, "-m", "reldsl", "lsp")
    await client.initialize_async(types.InitializeParams(types.ClientCapabilities()))
    client.text_document_did_open(types.DidOpenTextDocumentParams(types.TextDocumentItem(URI, "rel", 0, "")))
    version = 0
    for title, text in CASES.items():
        delays = []
        for _ in range(21):
            version += 1
            change = types.TextDocumentContentChangeWholeDocument(f"let x = {version}\n{text}")
            known, started = types.VersionedTextDocumentIdentifier(version, URI), time.perf_counter()
            client.text_document_did_change(types.DidChangeTextDocumentParams(known, [change]))
            while await published.get() != version:
                pass
            delays.append(1000 * (time.perf_counter() - started))
            await asyncio.sleep(0.3)
        row(title, f"{statistics.median(delays):.0f} ms", f"{max(delays[1:]):.0f} ms")
    await client.shutdown_async(None)
    client.exit(None)
    await client.stop()


print(machine())
header("Text", "Median of 21 edits", "Slowest")
asyncio.run(main())
