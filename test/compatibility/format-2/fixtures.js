// Where the fixtures are, and how a browser's storage is kept as one.

import { fileURLToPath } from 'node:url'
import { buildSync } from 'esbuild'

export const fixturePath = (name) => fileURLToPath(new URL(`../../fixtures/format-2/${name}`, import.meta.url))

/** Makes contents.js the global `contents` of a tab. */
export function loadContents(tab) {
  const entryPoints = [fileURLToPath(new URL('contents.js', import.meta.url))]
  // format-1.js makes a Buffer as it loads, which nothing here uses.
  const define = { Buffer: 'Uint8Array' }
  const { outputFiles } = buildSync({ entryPoints, define, bundle: true, globalName: 'contents', write: false })
  return tab.addScriptTag({ content: outputFiles[0].text })
}

/** In a tab: all of its IndexedDB and localStorage. Keys are ArrayBuffers and values Uint8Arrays, both given in base64. */
export async function readStorage() {
  const done = (request) => new Promise((resolve) => request.addEventListener('success', () => resolve(request.result)))
  const base64 = (bytes, Class) => {
    if (bytes.constructor !== Class) throw new Error(`a ${bytes.constructor.name} is in the place of a ${Class.name}`)
    return btoa(Array.from(new Uint8Array(bytes), (byte) => String.fromCharCode(byte)).join(''))
  }
  const databases = []
  for (const { name, version } of await indexedDB.databases()) {
    const db = await done(indexedDB.open(name))
    const stores = {}
    for (const storeName of db.objectStoreNames) {
      const store = db.transaction(storeName).objectStore(storeName)
      const [keys, values] = await Promise.all([done(store.getAllKeys()), done(store.getAll())])
      stores[storeName] = keys.map((key, at) => [base64(key, ArrayBuffer), base64(values[at], Uint8Array)])
    }
    db.close()
    databases.push({ name, version, stores })
  }
  return { databases, items: { ...localStorage } }
}

/** In a tab with empty storage: puts back what `readStorage` gave. */
export async function restoreStorage({ databases, items }) {
  const bytes = (base64) => Uint8Array.from(atob(base64), (character) => character.charCodeAt(0))
  for (const { name, version, stores } of databases) {
    const request = indexedDB.open(name, version)
    request.onupgradeneeded = () => {
      for (const [storeName, entries] of Object.entries(stores)) {
        const store = request.result.createObjectStore(storeName)
        for (const [key, value] of entries) store.put(bytes(value), bytes(key))
      }
    }
    await new Promise((onsuccess, onerror) => Object.assign(request, { onsuccess, onerror }))
    request.result.close()
  }
  for (const [key, text] of Object.entries(items)) localStorage.setItem(key, text)
}
