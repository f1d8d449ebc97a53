import { spawnSync } from 'node:child_process'
import { expect, test } from 'vitest'
import { TSC } from '../../build.declarations.js'

test('what the programs here say of the types holds', () => {
  const { status, stdout } = spawnSync(process.execPath, [TSC, '--project', import.meta.dirname], { encoding: 'utf8' })
  expect({ status, stdout }).toEqual({ status: 0, stdout: '' })
})
