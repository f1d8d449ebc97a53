/** `berkeley` is what `dbm.ndbm` writes to one file, and Python 2's `dbhash`. `ndbm` is the pair .dir and .pag. */
export type DbmFormat = 'dumb' | 'gnu' | 'ndbm' | 'berkeley' | 'sqlite'

export interface ShelveFiles {
  readonly format: DbmFormat
  /** What comes before the endings of its files. */
  readonly base: string
}

/** The endings of the files that hold each format's data. SQLite's logs may be absent. */
export const ENDINGS: Record<DbmFormat, readonly string[]> = {
  dumb: ['.dir', '.dat'],
  ndbm: ['.dir', '.pag'],
  gnu: [''],
  berkeley: [''],
  sqlite: ['', '-wal', '-journal'],
}
