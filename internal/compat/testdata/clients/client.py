"""Answers each step on standard input with one line: see script_test.go."""

import sys

import pymysql

host, port, user, password, schema = sys.argv[1:]
db = pymysql.connect(host=host, port=int(port), user=user, password=password, database=schema, autocommit=True)


def value(text: str) -> int | str | None:
    if text == "NULL":
        return None
    return int(text) if text.isdigit() else text


def run(verb: str, sql: str = "", *arguments: str) -> object:
    if verb not in ("query", "execute"):
        return {"begin": db.begin, "commit": db.commit, "rollback": db.rollback}[verb]()
    with db.cursor() as cursor:
        # PyMySQL does not prepare: it writes the values into the text.
        cursor.execute(sql.replace("?", "%s"), [value(text) for text in arguments] or None)
        return cursor.description, cursor.fetchall(), cursor.rowcount, cursor.lastrowid


for line in sys.stdin:
    try:
        print(repr(run(*line.rstrip("\n").split("\t"))), flush=True)
    except pymysql.MySQLError as error:
        print("error", *error.args, flush=True)
