export { KeyvShelf } from './keyv-shelf.js'
