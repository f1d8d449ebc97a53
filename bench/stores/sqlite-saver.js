import { join } from 'node:path'
import { SqliteSaver } from '@langchain/langgraph-checkpoint-sqlite'
import Database from 'better-sqlite3'

export function open(directory) {
  const db = new Database(join(directory, 'checkpoints.sqlite'))
  db.pragma('journal_mode = WAL')
  db.pragma('synchronous = NORMAL')
  return { saver: new SqliteSaver(db), close: () => db.close() }
}
