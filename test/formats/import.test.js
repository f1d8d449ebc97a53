// Telling formats apart, and choosing the records of a file.

import { describe, expect, test } from 'vitest'
import { parseAtPath } from '../../lib/formats/import/at-path.js'
import { imported } from './importing.js'

const latin1 = (text) => Buffer.from(text, 'latin1')
const dataOf = async (content, options) => (await imported(content, options)).data
const jsonLines = (...items) => items.map((item) => `${JSON.stringify(item)}\n`).join('')
const HEADER = { export: 'level-shelf', format: 1 }
const ADA = { 1: { id: '1', name: 'Ada' } }

/** Protocol 2 of `{'users': [{'id': '1', 'name': 'Ada'}]}`. */
const PICKLE = latin1('\x80\x02}U\x05users]}(U\x02idU\x011U\x04nameU\x03Adauas.')

describe('the format', () => {
  test.each([
    ['JSON, whatever it is called', '// c\n[ /**/ {"id":"1","name":"Ada"}]', { name: 'a.csv' }],
    ['a pickle, whatever it is called', PICKLE, { name: 'a.json', at: ['users'] }],
    ['CSV by its name', '[Staff]\nid,name\n1,Ada\n', { name: 'A.CSV' }],
    ['CSV by its --key', 'Report: staff\n\nid;name\n1;Ada\n', {}],
    ['TSV in UTF-16', Buffer.from('\ufeffid\tname\r\n1\tAda\r\n', 'utf16le'), { name: 'a.txt' }],
    ['YAML by its name', "[{id: '1', name: Ada}]", { name: 'a.yml' }],
    ['YAML by its dash', "# staff\n- id: '1'\n  name: Ada\n", {}],
    ['YAML documents', "---\nid: '1'\nname: Ada\n---\n", {}],
    ['YAML by its key', "name: Ada\nid: '1'\n", {}],
    ['CSV with the mark of DOS', 'id,name\r\n1,Ada\r\n\x1a', {}],
    ['YAML by its colon', "users:\n- id: '1'\n  name: Ada\n", { at: ['users'] }],
    ['what --format says', '{"x"}\tid\tname\n', { format: 'tsv' }, {}],
  ])('is %s', async (_, content, options, expected = ADA) => {
    for (const size of [1, 65_536]) expect(await dataOf(content, { key: 'id', size, ...options })).toEqual(expected)
  })

  test.each([
    ['prose', 'Dear all, hello', {}, 'does not look like JSON, YAML, a pickle or a shelve'],
    ['a table without --key', 'id,name\n1,Ada', { name: 'a.csv' }, 'with --key COLUMN. It has "id", "name"'],
    ['a table with --at', 'id\n1', { name: 'a.csv', key: 'id', at: ['0'] }, 'Leave out --at'],
    [
      'a row that is there twice',
      'id,n\n1,a\n1,b',
      { key: 'id' },
      'line 3: the key "1" is there twice, first on line 2',
    ],
    ['a YAML item without its key', '- id: 1\n- no: 2', { key: 'id' }, 'line 2: the record has no field "id"'],
    ['YAML documents without --key', 'a: 1\n---\nb: 2', {}, 'a second document starts'],
    ['YAML that has nothing', '# no\n', { name: 'a.yaml' }, 'there is nothing to import'],
    ['a lone number', '5', { name: 'a.json' }, 'this is 5, with no keys. Store it as one value'],
    ['a dict with other keys', latin1('\x80\x02})K\x02s.'), {}, 'neither a string nor a number. Store'],
    ['a dict with a key in Latin-1', latin1('\x80\x02}U\x01\xe9Ns.'), {}, 'name its --encoding'],
    ['a dict with 1 and "1"', latin1('\x80\x02}(K\x01NU\x011Nu.'), {}, 'the key "1" is there twice'],
    ['a dict of records', latin1('\x80\x02}K\x01}U\x02idK\x01ss.'), { key: 'id' }, 'leave out --key'],
    ['an instance', latin1('\x80\x02cm\nUser\n)\x81}U\x01aK\x01sb.'), {}, 'this is an instance, and not a dict'],
    ['a class', latin1('\x80\x02cm\nUser\n.'), {}, 'and not a dict'],
    ['a compressed pickle', latin1('\x78\x5e\x6b\x60\x9d'), { name: 'a.joblib', as: 'k' }, 'use joblib.load'],
    ['a cut-off pickle', PICKLE.subarray(0, -3), {}, /^SHELF_INVALID: file: .*cut off/],
    ['a piped shelve', latin1('SQLite format 3\0\x10\0'), {}, 'Give its path'],
    ['UTF-16 with no mark', Buffer.from('Имя,id\na,1', 'utf16le'), { name: 'a.csv', as: 'k' }, 'it is not text'],
    ['YAML that starts as JSON', '{"a": 1, b: 2}', { name: 'a.yaml' }, 'If it is not, add --format yaml'],
    ['text that starts as JSON', '{"a": 1} it is', { as: 'k' }, 'If it is not, add --format text'],
    ['a table with another delimiter', 'id:n\n1:a', { key: 'id' }, 'name their --delimiter'],
    ['a spreadsheet', latin1('PK\x03\x04\x14\0'), { key: 'id' }, 'save the sheet as CSV'],
  ])('of %s is refused by name', async (_, content, options, message) => {
    await expect(imported(content, options)).rejects.toThrow(message)
  })

  test.each([{ name: 'config.json' }, {}, { key: 'id' }])(
    'of an encrypted file is said to be that (%j)',
    async (options) => {
      const encrypted = latin1('\xa7\x1c\x0bO\x0e\xd9\xc1\xe2\x11\xb0\xa3\xbe\x19\xee\\\xb2:\xa9\x02(\xa1\xfd1$R\xb4')
      await expect(imported(encrypted, options)).rejects.toThrow(/it is binary or encrypted(?!.*UTF-8)/)
    },
  )

  test.each([
    ['a.csv', 'id,name\n1,Zoë €', { key: 'id' }, { 1: { id: '1', name: 'Zoë €' } }],
    ['a.json', '{"name":"Zoë €"}', {}, { name: 'Zoë €' }],
    ['a.yaml', 'name: Zoë €', {}, { name: 'Zoë €' }],
  ])('of %s in an old encoding is read only once that is named', async (name, text, options, expected) => {
    const bytes = latin1(text.replace('€', '\x80'))
    await expect(imported(bytes, { name, ...options })).rejects.toThrow('it is not valid UTF-8')
    expect(await dataOf(bytes, { name, ...options, encoding: 'windows-1252' })).toEqual(expected)
  })
})

test.each([
  ['dict', '}'],
  ['OrderedDict', 'ccollections\nOrderedDict\n)R'],
])('a pickled %s gives its keys, even one that an instance would have', async (_, start) => {
  expect(await dataOf(latin1(`\x80\x02${start}U\x09__class__K\x01s.`))).toEqual({ __class__: 1 })
})

test('a dict with numbers for keys gives those as text, and a path leads past any other', async () => {
  const pickle = latin1('\x80\x02}()NK\x07}K\x01K\x02su.')
  expect(await imported(pickle, { at: ['7'] })).toMatchObject({
    data: { 1: 2 },
    changes: expect.arrayContaining(['a key that was a number became text (1)']),
  })
})

describe('--as', () => {
  test.each([
    ['an object', '{"a":{"$":1},"n":12345678901234567891}', {}, { a: { $: 1 }, n: 12345678901234567891n }],
    ['an array of numbers', ' [1, 2]\n', {}, [1, 2]],
    ['a JSON string', '"dark"', { name: 'a.json' }, 'dark'],
    ['JSON Lines', jsonLines({ a: 1 }, [2], 3), {}, [{ a: 1 }, [2], 3]],
    ['one line of JSON Lines', '{}', { name: 'a.jsonl' }, [{}]],
    ['a part of piped YAML', 'a:\n  - 1', { at: ['a'] }, [1]],
    ['a table of one row', 'id,name\n1,Ada', { name: 'a.csv' }, [ADA[1]]],
    ['YAML', 'a: [1, b]', { name: 'a.yaml' }, { a: [1, 'b'] }],
    ['a pickle', PICKLE, {}, { users: [ADA[1]] }],
    ['a part', '{"a":{"b":[1,2]}}', { at: ['a', 'b', '1'] }, 2],
    ['text that starts like YAML', 'Title: é\r\n', { name: 'a.md' }, 'Title: é\r\n'],
    ['text that starts like JSON', '[section]\na=1', {}, '[section]\na=1'],
    ['text in UTF-16', Buffer.from('\ufeffé', 'utf16le'), {}, 'é'],
    ['text in a named encoding', latin1('caf\xe9'), { encoding: 'windows-1252' }, 'café'],
    ['text in an unknown one', latin1('caf\xe9'), {}, latin1('caf\xe9')],
    ['bytes that could pass for UTF-16', latin1('a\0b\0'), {}, latin1('a\0b\0')],
    ['an archive', latin1('\x1f\x8b\x08\0'), {}, latin1('\x1f\x8b\x08\0')],
    ['JSON as text', '{"a": 1}', { format: 'text' }, '{"a": 1}'],
    ['JSON as bytes', '{"a": 1}', { format: 'bytes' }, Buffer.from('{"a": 1}')],
    ['an empty file', '', {}, ''],
  ])('stores %s as one value', async (_, content, options, value) => {
    expect(await dataOf(content, { as: 'k', size: 3, ...options })).toEqual({ k: value })
  })

  test('says when it has not parsed a file, and never takes malformed JSON for text', async () => {
    expect((await imported('hello', { as: 'k' })).changes).toEqual(['the file was stored as its text'])
    await expect(imported('{"a":', { as: 'k' })).rejects.toThrow('cut off')
    await expect(imported(jsonLines(HEADER), { as: 'k' })).rejects.toThrow('Leave out --as')
  })
})

describe('--at', () => {
  const DB = '{\n"meta":{"n":1e400,"a":1,"a":2},\n"data":{"a.b":[[{"id":"1","name":"Ada"}]],"n":0},\n"last":[1,2]}'

  test.each([
    ['posts', ['posts']],
    ['.data.pages[0].items', ['data', 'pages', '0', 'items']],
    ['["a.b"].[1].two words', ['a.b', '1', 'two words']],
    ['.', []],
    ...['', 'a..b', 'a.', 'a[', 'a[x]', '["\\x"]'].map((text) => [text, undefined]),
  ])('reads the path %j', (text, steps) => {
    expect(parseAtPath(text)).toEqual(steps)
  })

  test('takes the records inside a file, and reports only that the rest was left out', async () => {
    for (const size of [1, 65_536]) {
      expect(await imported(DB, { at: ['data', 'a.b', '0'], key: 'id', size })).toEqual({
        data: ADA,
        changes: ['a part outside --at was left out (3 times, first meta)'],
      })
    }
    expect(Object.keys(await dataOf(DB, { at: ['data'] }))).toEqual(['a.b', 'n'])
  })

  test('is followed in each of several documents', async () => {
    const pages = jsonLines({ items: [{ id: 1 }] }, { items: [{ id: 2 }] })
    expect(await dataOf(pages, { at: ['items'], key: 'id' })).toEqual({ 1: { id: 1 }, 2: { id: 2 } })
  })

  test.each([
    [DB, ['Data'], 'line 1: there is nothing at Data. The file has "meta", "data", "last"'],
    [DB, ['last', '2'], 'line 4: there is nothing at last[2]. last is a list of 2'],
    [DB, ['data', 'n', 'x'], 'data.n has no parts'],
    [DB.slice(0, -2), ['data'], 'line 4: the text is cut off'],
    ['{"a":{},\n"a":{}}', ['a'], 'line 2: a is there twice'],
  ])('refuses a path that leads nowhere, and a fault outside it (%#)', async (content, at, message) => {
    await expect(imported(content, { at })).rejects.toThrow(message)
  })

  test.each([
    ['{"posts":[{"id":1}],"tags":["a"]}', 'The records are in "posts". Import them with --at posts'],
    ['{"a":{"b c":[{"id":1}]},"d":[{"id":1}]}', `Import the first with --at 'a["b c"]'`],
    ['{"x":{"id":1},"y":{"id":2}}', 'leave out --key'],
  ])('is suggested for %s', async (content, message) => {
    await expect(imported(content, { key: 'id' })).rejects.toThrow(message)
  })
})

describe.each([
  ['close together', 0],
  ['further apart than one commit holds', 6000],
])('with the lines %s', (_, gap) => {
  const filler = (line) => Array.from({ length: gap }, (_, n) => line(n)).join('')
  const withoutFiller = (data) => Object.fromEntries(Object.entries(data).filter(([key]) => !key.startsWith('f')))

  test('the last of a repeated property wins, with both lines', async () => {
    const { data, changes } = await imported(`{"//":1,\n${filler((n) => `"f${n}":0,\n`)}"\\/\\/":2}`)
    expect(withoutFiller(data)).toEqual({ '//': 2 })
    expect(changes).toEqual([`a property that is there twice got its last value ("//" on lines 1 and ${gap + 2})`])
  })

  test("NeDB's log gives its last state", async () => {
    const log =
      jsonLines({ _id: 'a', n: 1 }, { _id: 'b' }, { _id: 'c' }, { $$indexCreated: { fieldName: 'n' } }) +
      filler((n) => jsonLines({ _id: `f${n}` })) +
      jsonLines(...['b', 'c', 'never'].map((_id) => ({ $$deleted: true, _id }))) +
      jsonLines({ _id: 'a', n: 5, at: [{ $$date: 86_400_000 }], not: { $$date: 'x' } }, { _id: 'c', again: true })
    const { data, changes } = await imported(log, { key: '_id' })
    expect(withoutFiller(data)).toEqual({
      a: { _id: 'a', n: 5, at: [new Date(86_400_000)], not: { $$date: 'x' } },
      c: { _id: 'c', again: true },
    })
    expect(changes).toEqual([
      'an index of NeDB was left out (on line 4)',
      `a later line replaced or deleted a record, as in NeDB (3 times, first "b" on lines 2 and ${gap + 5})`,
    ])
  })
})

test('a property that is twice inside a value is as JSON.parse has it, and is counted once', async () => {
  expect(await imported('{"a":{"b":1,\n"b":2}}', { size: 1 })).toEqual({
    data: { a: { b: 2 } },
    changes: ['a property that is there twice got its last value ("b" on lines 1 and 2)'],
  })
})

test.each([{ key: 'u' }, { as: 'k' }])("NeDB's log is known for one with %j too", async (options) => {
  const updated = jsonLines({ _id: 'a', u: 'x' }, { _id: 'a', u: 'y' })
  expect((await imported(updated, options)).changes).toEqual([expect.stringMatching(/--key _id .*\(on line 2\)/)])
  const deleted = updated + jsonLines({ $$deleted: true, _id: 'a' })
  await expect(imported(deleted, options)).rejects.toThrow("line 3: this is NeDB's log")
})

describe('tables that were joined', () => {
  test.each(['Id,NAME', '\ufeff"id","name"'])('lose the second header, %j', async (header) => {
    const { data, changes } = await imported(`id,name\n1,a\n${header}\n2,b\n`, { key: 'id' })
    expect([Object.keys(data), changes]).toEqual([['1', '2'], ['a repeat of the header was skipped (on line 3)']])
  })

  test('are refused or reported if their columns differ', async () => {
    await expect(imported('id,a,b\n1,,\nid,b,a\n2,,', { key: 'id' })).rejects.toThrow('line 3: a second header')
    const { changes } = await imported('id,name\n1,a\nid,price\n2,5\n', { key: 'id' })
    expect(changes).toEqual([expect.stringMatching(/may be the header of another table.*line 3/)])
  })
})

test('a repeated _id in an array is refused, as that is no log', async () => {
  await expect(imported('[{"_id":1},{"_id":1}]', { key: '_id' })).rejects.toThrow('"1" is there twice')
})

test('a large number that JavaScript wrote stays a number', async () => {
  const data = { startedNs: 1_734_567_890_123_456_800 }
  expect(await imported(JSON.stringify(data))).toEqual({ data, changes: [] })
})

describe('an export', () => {
  const TAGGED = { key: 'a', value: { $: 'Date', v: '2030-01-31T12:00:00.000Z' } }
  const PLAIN = { key: 'b', value: 2 }

  test.each([
    [[TAGGED, PLAIN], {}],
    [[PLAIN, TAGGED], { key: 'key' }],
    [[{ namespace: ['n'], ...PLAIN }], { key: 'key' }],
  ])('without its header is said to lack that (%#)', async (lines, options) => {
    await expect(imported(jsonLines(...lines), options)).rejects.toThrow('an export whose header is missing')
  })

  test("is not taken for anyone's lines that have a key and a value", async () => {
    const { data, changes } = await imported(jsonLines(PLAIN), { key: 'key' })
    expect([data, changes]).toEqual([{ b: PLAIN }, [expect.stringContaining('its header is missing')]])
    expect(await imported(jsonLines(TAGGED), { key: 'key', format: 'json' })).toEqual({
      data: { a: TAGGED },
      changes: [],
    })
  })

  test('that has another after it is refused where that starts', async () => {
    await expect(imported(jsonLines(HEADER, TAGGED, HEADER, PLAIN))).rejects.toThrow('line 3: a second export starts')
  })
})

describe('an object that several keys share', () => {
  test('is reported, and is kept shared within one value', async () => {
    const yaml = 'a: {list: &x [1]}\nb: [*x]\nc: [&y {}, *y]'
    const { data, changes } = await imported(yaml)
    expect(changes).toEqual([expect.stringMatching(/its own copy.*\("b" with "a"\)$/)])
    expect(data.c[0]).toBe(data.c[1])
    const { k } = await dataOf(yaml, { name: 'a.yaml', as: 'k' })
    expect(k.a.list).toBe(k.b[0])
  })

  test('is refused where the copies would be out of all proportion', async () => {
    const u32 = (n) => Buffer.from(Uint32Array.of(n).buffer)
    const list = [latin1('\x80\x02}(U\x01a]q\x01X'), u32(2 ** 18), Buffer.alloc(2 ** 18, 'x'), latin1('a')]
    const keys = Array.from({ length: 9000 }, (_, n) => latin1(`U\x04${n + 1000}h\x01`))
    const pickle = Buffer.concat([...list, ...keys, latin1('u.')])
    await expect(imported(pickle)).rejects.toThrow(/^SHELF_TOO_LARGE: .*its keys share so much/)
    expect((await dataOf(pickle, { as: 'k' })).k.size).toBe(9001)
  })
})
