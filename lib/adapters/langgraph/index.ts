export { ShelfSaver } from './saver.js'
export { ShelfStore } from './store.js'
