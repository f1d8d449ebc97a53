export function sample() {
  return {
    list: [{ n: 3 }, { n: 1 }, { n: 2 }],
    set: new Set([{ n: 1 }]),
    map: new Map([
      [{ n: 1 }, { n: 2 }],
      ['key', { n: 3 }],
    ]),
    date: new Date(0),
    floats: new Float32Array(2),
    buffer: Buffer.from('ab'),
    url: new URL('https://example.com/'),
    error: Object.assign(new Error('old'), { stack: 'fixed' }),
    deep: { er: { n: 1 } },
  }
}

/** Ways to change `sample()`, each of which people have lost with other stores. */
export const EDITS = {
  assign: (value) => value.deep.er.n++,
  push: (value) => value.list.push({ n: 4 }),
  sort: (value) => value.list.sort((a, b) => a.n - b.n),
  splice: (value) => value.list.splice(1, 1),
  truncate: (value) => Reflect.set(value.list, 'length', 0),
  delete: (value) => delete value.deep.er,
  defineProperty: (value) => Object.defineProperty(value.deep, 'x', { value: { n: 1 }, enumerable: true }),
  'through a descriptor': (value) => Object.getOwnPropertyDescriptor(value.deep, 'er').value.n++,
  'through a spread': (value) => Object.values({ ...value.deep })[0].n++,
  'through an array iterator': (value) => [...value.list][1].n++,
  'Set add': (value) => value.set.add('x'),
  'Set delete': (value) => value.set.delete([...value.set][0]),
  'Set clear': (value) => value.set.clear(),
  'Set member': (value) => value.set.values().next().value.n++,
  'Map set': (value) => value.map.set('new', 1),
  'Map delete': (value) => value.map.delete('key'),
  'Map clear': (value) => value.map.clear(),
  'Map value': (value) => value.map.get('key').n++,
  'Map key': (value) => [...value.map][0][0].n++,
  'Map forEach': (value) =>
    value.map.forEach((item) => {
      item.n++
    }),
  Date: (value) => value.date.setUTCFullYear(2000),
  'typed array': (value) => value.floats.fill(1.5),
  Buffer: (value) => value.buffer.write('z'),
  URL: (value) => value.url.searchParams.set('q', '1'),
  Error: (value) => Object.assign(value.error, { code: 'E' }),
}
