import { type ExportHeader, parseHeader, parseLine } from './export-lines.js'
import { type IncomingRecord, located, malformed, type RecordSource, refusal } from './records.js'

export interface NumberedLine {
  readonly text: string
  readonly line: number
}

/** The records of an export, from its lines. */
export class ExportReader implements RecordSource {
  readonly name: string | undefined
  readonly #lines: AsyncIterable<NumberedLine>
  #header: ExportHeader | undefined

  constructor(lines: AsyncIterable<NumberedLine>, name?: string) {
    this.#lines = lines
    this.name = name
  }

  get version(): number | undefined {
    return this.#header?.version
  }

  async *records(): AsyncGenerator<IncomingRecord> {
    const { name } = this
    let count = 0
    let last = 0
    for await (const { text, line } of this.#lines) {
      last = line
      const record = this.#read(text.trim(), line)
      if (!record) continue
      count++
      yield record
    }
    if (!this.#header) throw malformed('there is nothing to import, not even the header line of an export')
    const { records = 0 } = this.#header
    if (count >= records) return
    const advice = 'If you removed lines on purpose, remove "records" from the header'
    throw refusal({ name, line: last }, `the export is cut off after ${count} of its ${records} records. ${advice}`)
  }

  #read(text: string, line: number): IncomingRecord | undefined {
    try {
      if (text === '') return undefined
      if (this.#header) return Object.assign(parseLine(text), { line })
      this.#header = parseHeader(text)
    } catch (error) {
      throw located({ name: this.name, line }, error)
    }
  }
}
