import fc from 'fast-check'
import Papa from 'papaparse'
import { describe, expect, test } from 'vitest'
import { readTable } from '../../lib/formats/csv/read.js'
import { tableWriter } from '../../lib/formats/csv/write.js'
import { Changes } from '../../lib/formats/import-summary.js'
import { recordsOf, written } from './plain.js'

async function* inPieces(text, size) {
  for (let at = 0; at < text.length; at += size) yield text.slice(at, at + size)
}

async function read(text, options = {}, size = 65536) {
  const changes = new Changes()
  const records = []
  for await (const record of readTable(inPieces(text, size), { name: 'f.csv', ...options }, changes))
    records.push(record)
  return { records, rows: records.map(({ row }) => row), notes: changes.summary() }
}

const byId = { keyColumn: 'id' }
const PEOPLE = [
  { id: '007', name: 'Bond', height: '1,83' },
  { id: '2', name: 'Ada', height: '' },
]

describe('reading', () => {
  const table = (delimiter, end = '\n') =>
    ['id name height', `007 Bond ${delimiter === ',' ? '"1,83"' : '1,83'}`, '2 Ada ', '']
      .join(end)
      .replaceAll(' ', delimiter)

  test.each([
    ['commas', table(',')],
    ['semicolons', table(';')],
    ['tabs', table('\t')],
    ['pipes', table('|')],
    ['CRLF', table(',', '\r\n')],
    ['CR', table(';', '\r')],
    ['doubled line ends', table(',', '\r\r\n')],
    ['mixed line ends', table(',').replace('\n', '\r').replace('\n', '\r\n')],
    ['no last line end', table(',').trimEnd()],
    ['quotes around all', '"id";"name";"height"\n"007";"Bond";"1,83"\n"2";"Ada";""\n'],
    ['a space before each quote', '"id", "name", "height"\n"007", "Bond", "1,83"\n"2", "Ada", ""\n'],
    ['a sep= line', `sep=:\r\n${table(':')}`],
    ['empty rows', `\n;;\n${table(';', '\n \n;;\n')}`],
    ['empty columns on both sides', table(',').replace(/^.+$/gm, ',$&,,')],
  ])('a table with %s is read, with nothing to report', async (_, text) => {
    for (const options of [byId, {}]) expect(await read(text, options)).toMatchObject({ rows: PEOPLE, notes: [] })
  })

  test.each([
    ['People\n', ','],
    ['People,,\n,,\n', ','],
    ['People, as of March\n', ','],
    ['People, as of March\n', ';'],
    ['"People\nof note";;\n', ';'],
    ['Source\tpayroll\n\n', '\t'],
    ['# exported\n# by us\n', '|'],
    ['id\n', ','],
  ])('the title %j is skipped and reported', async (title, delimiter) => {
    for (const options of [byId, {}]) {
      const { rows, notes } = await read(title + table(delimiter), options)
      expect(rows).toEqual(PEOPLE)
      expect(notes).toEqual([expect.stringMatching(/above the header was skipped .*on line 1/)])
    }
  })

  test('the key column tells the header from a title that is as wide', async () => {
    for (const title of ['People, as of March, 2024', 'Who,,Size']) {
      expect((await read(`${title}\n${table(',')}`, byId)).rows).toEqual(PEOPLE)
    }
  })

  test('a space after each delimiter of the header is no part of the cells', async () => {
    const { rows, notes } = await read('id, name, height\n007, Bond,"1,83"\n2, Ada, \n', byId)
    expect(rows).toEqual(PEOPLE)
    expect(notes[1]).toBe('the space after a delimiter was removed (3 times, first on line 2)')
  })

  test('the key column is found in another case or with spaces, and an exact name wins', async () => {
    expect((await read(' ID ,n\n1,2', byId)).records).toEqual([{ line: 2, key: '1', row: { ID: '1', n: '2' } }])
    expect((await read('ID,id\n1,2', byId)).records[0].key).toBe('2')
    expect((await read('ID,id\n1,2')).records[0].key).toBeUndefined()
  })

  test('columns with no name or the same name get their own, and __proto__ is a name like any', async () => {
    const { records, notes } = await read(',a,a,a 2,__proto__\n1,2,3,4,5', { keyColumn: 'column 1' })
    expect(JSON.stringify(records[0].row)).toBe('{"column 1":"1","a":"2","a 3":"3","a 2":"4","__proto__":"5"}')
    expect(notes).toEqual([expect.stringContaining('"column 1"'), expect.stringContaining('"a 3"')])
  })

  test('a short row, a repeated header, a key with spaces and a total are reported', async () => {
    const { rows, notes } = await read('id,a\n1\n\ufeffid,a\n2 ,x,,\nTotal,1', byId)
    expect(rows).toEqual([
      { id: '1', a: '' },
      { id: '2 ', a: 'x' },
      { id: 'Total', a: '1' },
    ])
    expect(notes.join('\n')).toMatch(/short row.*line 2.*\n.*header.*line 3.*\n.*spaces.*line 4.*\n.*total.*line 5/)
  })

  test.each([
    ['Smith, John', 'Doe, Jane'],
    ['1,5', '2,5'],
    ['a;b', 'c'],
  ])('a table of one column keeps %j whole', async (...cells) => {
    for (const options of [byId, {}]) {
      expect((await read(['id', ...cells].join('\n'), options)).rows).toEqual(cells.map((id) => ({ id })))
    }
  })

  test('a table that two delimiters fit is refused, unless the key column or --delimiter decides', async () => {
    const text = 'id;price, net\n1;2,5\n'
    await expect(read(text)).rejects.toThrow("by ',' or by ';'. Say which with --delimiter")
    for (const options of [byId, { delimiter: ';' }]) {
      expect((await read(text, options)).rows).toEqual([{ id: '1', 'price, net': '2,5' }])
    }
    expect((await read('a,b\tc\n1,2\t3', { delimiter: 'tab' })).rows).toEqual([{ 'a,b': '1,2', c: '3' }])
    await expect(read(text, { delimiter: '"' })).rejects.toThrow('--delimiter takes')
  })

  test.each([
    ['', 'line 1: there is nothing to import'],
    ['id,a\n1,"x\ny"\n2,"z\n3,4\n', 'line 4: a quote opens a cell and is never closed'],
    ['id,a\n1,"x"y\n2,"z"\n', 'line 2: a cell goes on after its closing quote'],
    ['sep=,\nid,a\n1,Smith,John\n', 'line 3: cell 3, "John", is in no column'],
    ['id,a\n1,x\n ,total\n', 'line 3: the key column "id" is empty'],
    ['Title\nkey;a\n1;2\n', 'line 2: the header has no column "id" to be the key. It has "key", "a"'],
    ['setting,value\nid,7\nname,Ada\n', 'line 1: the header has no column "id"'],
    ['```csv\nid,a\n1,2\n```', 'line 1: this is a Markdown code block'],
    ['id,id\n1,2\n', 'line 1: more than one column is called "id"'],
  ])('%j is refused', async (text, message) => {
    await expect(read(text, byId)).rejects.toThrow(`SHELF_INVALID: f.csv, ${message}`)
  })

  test('a long table gives the same cells and lines however it is cut', async () => {
    const cell = 'a\r\n"b"\rc\n'
    const rows = Array.from({ length: 7000 }, (_, id) => `${id},"${cell.replaceAll('"', '""')}"\r\n`)
    const expected = rows.map((_, id) => ({ line: 2 + 4 * id, key: `${id}`, row: { id: `${id}`, cell } }))
    for (const size of [7, 1e6]) {
      const { records } = await read(`id,cell\r\n${rows.join('')}`, byId, size)
      expect(JSON.stringify(records)).toBe(JSON.stringify(expected))
    }
  })

  test('rows come before the text ends, and an error of the source passes through', async () => {
    const failure = new Error('unplugged')
    async function* failing() {
      yield `id,a\n${'1,2\n'.repeat(40_000)}`
      throw failure
    }
    let count = 0
    const reading = async () => {
      for await (const _ of readTable(failing(), { name: 'f' }, new Changes())) count++
    }
    await expect(reading()).rejects.toBe(failure)
    expect(count).toBe(40_000)
  })

  test('a quote that is never closed does not take an endless text into memory', async () => {
    const piece = 'x'.repeat(2 ** 24)
    async function* endless() {
      yield 'id,a\n1,"'
      for (;;) yield piece
    }
    await expect(readTable(endless(), { name: 'f' }, new Changes()).next()).rejects.toThrow(/TOO_LARGE: f, line 2/)
  })
})

describe('writing', () => {
  const write = async (entries, options) =>
    written(await tableWriter(recordsOf(entries), { output: 'file', ...options }), entries)

  test('a field that holds the key is its column, and otherwise one is added', async () => {
    expect(await write([['1', { n: '-1.5', id: '1' }]])).toEqual({ text: 'n,id\n-1.5,1\n', losses: [] })
    const entries = [['a', { key: 'x' }]]
    expect((await write(entries)).text).toBe('key 2,key\na,x\n')
    expect((await write(entries, { keyColumn: 'id' })).text).toBe('id,key\na,x\n')
    await expect(write(entries, { keyColumn: 'key' })).rejects.toThrow('the field "key" of "a" is not its key')
    expect(await write([])).toEqual({ text: 'key\n', losses: [] })
  })

  test.each([
    [[['k', 5]], 'key,value\nk,5\n', 'no plain object'],
    [[['k', { a: 'x' }]], 'key,a\nk,x\n', 'gain the key'],
    [
      [['1', { id: 1, at: new Date(0), no: null, list: [undefined] }]],
      '1,1970-01-01T00:00:00.000Z,,"[{""$"":',
      'not text',
    ],
    [Object.entries({ 1: { id: '1', a: 'x' }, 2: { id: '2' } }), '1,x\n2,\n', 'gain empty fields'],
    [[['', { id: '', a: 'x' }]], '\n,x\n', 'empty key'],
    [[['id', { id: 'id' }]], 'id\nid\n', 'repeat of the header'],
    [[['1', { id: '1', '=a': 'x' }]], "id,'=a\n", 'column "=a"'],
    [[['1', { 'sep=x': '1' }]], "'sep=x\n", 'column "sep=x"'],
    [[['1', { id: '1', a: '\ud83d' }]], '1,\\ud83d\n', 'surrogate'],
    [[['-1', { id: '-1', a: '5*CALL()' }]], "'-1,5*CALL()", 'formula'],
  ])('case %# is written as %j with one loss', async (entries, part, loss) => {
    expect(await write(entries)).toEqual({
      text: expect.stringContaining(part),
      losses: [expect.stringContaining(loss)],
    })
  })

  test('control characters reach a file, but no pipe or terminal', async () => {
    const entries = [['1', { id: '1', a: 'é\x1b\u202e\r' }]]
    expect(await write(entries)).toEqual({ text: 'id,a\n1,"é\x1b\u202e\r"\n', losses: [] })
    const losses = [expect.stringContaining('control characters')]
    expect(await write(entries, { output: 'pipe' })).toEqual({ text: 'id,a\n1,"é\\u001b\u202e\r"\n', losses })
    expect(await write(entries, { output: 'terminal' })).toEqual({ text: 'id,a\n1,é\\u001b\\u202e\\u000d\n', losses })
  })

  test('records with too many different fields are refused', async () => {
    const wide = Object.fromEntries(Array.from({ length: 16_385 }, (_, index) => [`f${index}`, '']))
    await expect(write([['k', wide]])).rejects.toThrow('more than 16,384 different fields')
  })

  test('a field that appears after the columns were chosen is a loss', async () => {
    const writer = await tableWriter(recordsOf([['1', { id: '1' }]]), { output: 'file' })
    expect((await written(writer, [['1', { id: '1', a: 'x' }]])).losses).toEqual([expect.stringContaining('no column')])
  })

  const textOf = (...units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 5 })
  const AWKWARD = [...'abc1é,;|\t"\n\r \ufeff\x1b', 'id', 'ID', '\r\n', '😀']
  const tables = (cell) =>
    fc
      .uniqueArray(fc.oneof(cell, fc.constantFrom('id', '__proto__', '$')), { minLength: 1, maxLength: 4 })
      .chain((names) => {
        const row = fc
          .tuple(...names.map(() => cell))
          .map((cells) => Object.fromEntries(cells.map((cell, at) => [names[at], cell])))
        return fc.record({ keyColumn: fc.constantFrom(...names), rows: fc.array(row, { minLength: 1, maxLength: 4 }) })
      })
  const entriesOf = ({ keyColumn, rows }) => [...new Map(rows.map((row) => [row[keyColumn], row]))]

  test('a table with no loss imports as the same values', async () => {
    let whole = 0
    const property = fc.asyncProperty(tables(textOf(...AWKWARD)), async (table) => {
      const entries = entriesOf(table)
      const { keyColumn } = table
      const { text, losses } = await write(entries, { keyColumn })
      if (losses.length > 0) return
      whole++
      const { records } = await read(text, { keyColumn })
      expect(records.map(({ key, row }) => [key, row])).toEqual(entries)
    })
    await fc.assert(property, { seed: 1, numRuns: 1500 })
    expect(whole).toBeGreaterThan(100)
  })

  test('an imported table is exported with no loss, unless a cell could be a formula', async () => {
    const cell = textOf(...'abc1é,;|"\n ')
    const property = fc.asyncProperty(fc.array(fc.tuple(cell, cell), { minLength: 2, maxLength: 4 }), async (rows) => {
      const { records } = await read(Papa.unparse(rows.map((cells, index) => [index || 'id', ...cells])), byId)
      const entries = records.map(({ key, row }) => [key, row])
      const { text, losses } = await write(entries)
      expect(losses).toEqual([])
      expect((await read(text, byId)).rows).toEqual(entries.map(([, row]) => row))
    })
    await fc.assert(property, { seed: 2, numRuns: 200 })
  })

  test('no cell starts a formula, whichever delimiter a spreadsheet splits by', async () => {
    const property = fc.asyncProperty(tables(textOf(...'=+-@＝＠a ;,\t\r\n"\u200b')), async (table) => {
      const { text } = await write(entriesOf(table))
      for (const cell of Papa.parse(text, { delimiter: ',', newline: '\n' }).data.flat()) {
        expect(cell).not.toMatch(/^([\t\r]|[\s\u200b]*[-=+@＝＠])/)
      }
      for (const part of text.split(/[;\t\r\n]/)) expect(part).not.toMatch(/^[\s"\u200b]*[-=+@＝＠]/)
    })
    await fc.assert(property, { seed: 3, numRuns: 400 })
  })
})
