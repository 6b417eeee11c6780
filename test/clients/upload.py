"""Usage: upload.py URL FILE EMPTY_FILE"""
import os
import sys

import requests

url, path, empty = sys.argv[1:]
session = requests.Session()
session.trust_env = False
answer = session.post(
    url,
    data={"título": "größe 你好"},
    files=[
        ("meta", (None, '{"title": "é"}', "application/json")),
        ("files", (os.path.basename(path), open(path, "rb"))),
        ("files", (os.path.basename(empty), open(empty, "rb"))),
    ],
)
sys.stdout.buffer.write(answer.content)
