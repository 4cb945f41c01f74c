// Answers each step on standard input with one line: see script_test.go.
'use strict';

const readline = require('node:readline');
const mysql = require('mysql2/promise');

/** @param {string} text */
function value(text) {
  if (text === 'NULL') return null;
  return /^\d+$/.test(text) ? Number(text) : text;
}

/**
 * @param {mysql.Connection} db
 * @param {string[]} step
 */
function run(db, [verb, sql, ...values]) {
  switch (verb) {
    case 'query': return db.query(sql);
    case 'execute': return db.execute(sql, values.map(value));
    case 'begin': return db.beginTransaction();
    case 'commit': return db.commit();
    case 'rollback': return db.rollback();
    default: throw new Error(`unknown step ${verb}`);
  }
}

async function main() {
  const [host, port, user, password, database] = process.argv.slice(2);
  const db = await mysql.createConnection({ host, port: Number(port), user, password, database, supportBigNumbers: true });
  for await (const line of readline.createInterface({ input: process.stdin })) {
    console.log(await run(db, line.split('\t')).then(describe, (error) => `error ${error.errno} ${error.message}`));
  }
  await db.end();
}

/** @param {void | [mysql.QueryResult, mysql.FieldPacket[]?]} answer */
function describe(answer) {
  const [rows, fields] = answer || [];
  const columns = fields?.map((f) => [f.name, f.table, f.columnType, f.columnLength, f.characterSet, f.flags, f.decimals]);
  return JSON.stringify([columns, rows]);
}

main();
