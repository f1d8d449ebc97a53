import { deserialize, serialize } from 'node:v8'
import { Account } from '../records.js'
import { open as openLevel } from './level.js'

// `v8.serialize` forgets classes, and both sides of the comparison must hand back the same value.
function decode(bytes) {
  const value = deserialize(bytes)
  value.account = Object.assign(Object.create(Account.prototype), value.account)
  return value
}

export const open = (directory) =>
  openLevel(directory, { valueEncoding: { name: 'v8', format: 'buffer', encode: serialize, decode } })
