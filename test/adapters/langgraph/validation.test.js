// LangGraph's own tests of a saver. The name is none of those for which they skip a test.

import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { deltaChannelHistoryTests, validate } from '@langchain/langgraph-checkpoint-validation'
import { ShelfSaver } from '../../../lib/adapters/langgraph/index.js'
import { Shelf } from '../../../lib/index.js'

const opened = new Map()

const initializer = {
  checkpointerName: 'ShelfSaver',
  async createCheckpointer() {
    const directory = mkdtempSync(join(tmpdir(), 'level-shelf-test-'))
    const shelf = await Shelf.open(directory)
    const saver = new ShelfSaver(shelf)
    opened.set(saver, { shelf, directory })
    return saver
  },
  async destroyCheckpointer(saver) {
    const { shelf, directory } = opened.get(saver)
    await shelf.close()
    rmSync(directory, { recursive: true })
  },
}

validate(initializer)
deltaChannelHistoryTests(initializer)
