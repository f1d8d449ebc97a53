// layout.jsonl is an export of what `fill` stores. Data like it must stay readable, so it is never written again.

import { readFileSync } from 'node:fs'
import { Document } from '@langchain/core/documents'
import { AIMessage, HumanMessage } from '@langchain/core/messages'
import { Command, Send } from '@langchain/langgraph'
import { expect, onTestFinished, test, vi } from 'vitest'
import { ShelfStore } from '../../../lib/adapters/langgraph/index.js'
import { METADATA, savers, thread } from './threads.js'

const LINES = readFileSync(new URL('layout.jsonl', import.meta.url), 'utf8')
  .trim()
  .split('\n')

const versions = { messages: 2, lines: 2 }
const checkpoint = {
  v: 4,
  id: 'second',
  ts: '2026-01-01T00:00:00.000Z',
  channel_versions: versions,
  versions_seen: {},
  channel_values: {
    messages: [new HumanMessage('hi'), new AIMessage({ content: 'hello', id: '1' })],
    lines: Array.from({ length: 400 }, (_, n) => `line ${n}`.padEnd(20, '.')),
  },
}
const write = ['next', new Command({ goto: new Send('node', 1n) })]
const item = { page: new Document({ pageContent: 'text' }) }

async function fill({ saver, shelf }) {
  const config = await saver.put(thread('thread', { checkpoint_id: 'first' }), checkpoint, METADATA, versions)
  await saver.putWrites(config, [write], 'task', 'path')
  await new ShelfStore(shelf).put(['users', 'ada'], 'notes', item)
}

test('a thread and an item in the documented layout are read', async () => {
  const opened = await savers()
  await opened.shelf.import(LINES)
  expect(await (await opened.reopen()).getTuple(thread())).toStrictEqual({
    config: thread('thread', { checkpoint_ns: '', checkpoint_id: 'second' }),
    parentConfig: thread('thread', { checkpoint_ns: '', checkpoint_id: 'first' }),
    checkpoint,
    metadata: METADATA,
    pendingWrites: [['task', ...write]],
  })
  const store = new ShelfStore(opened.shelf)
  const stored = {
    namespace: ['users', 'ada'],
    key: 'notes',
    value: item,
    createdAt: new Date(0),
    updatedAt: new Date(0),
  }
  expect(await store.get(['users', 'ada'], 'notes')).toStrictEqual(stored)
  expect(await store.search(['users'])).toEqual([stored])
})

test('the same calls store the same keys', async () => {
  vi.useFakeTimers({ toFake: ['Date'], now: 0 })
  onTestFinished(() => vi.useRealTimers())
  const opened = await savers()
  await opened.shelf.namespace('langgraph.threads').set('"thread"/salt', 'salt')
  await fill(opened)
  await opened.reopen()
  const lines = await opened.shelf.export().all()
  const keys = (lines) => lines.slice(1).map((line) => JSON.parse(line).key)
  expect(keys(lines)).toEqual(keys(LINES))
})
