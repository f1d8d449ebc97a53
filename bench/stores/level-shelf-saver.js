import { Shelf } from '../../dist/index.js'
import { ShelfSaver } from '../../dist/langgraph.js'

export async function open(directory) {
  const shelf = await Shelf.open(directory)
  return { saver: new ShelfSaver(shelf), close: () => shelf.close() }
}
