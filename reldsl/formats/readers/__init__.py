"""From the files of other tools to .rel text. `importing.imported` picks the reader.

A reader of states fills a `state_list.Draft`, and a reader of a language an `imported_text.ImportedText`.
"""
