// The entry point `level-shelf/functions`.

export { portable } from './functions/portable.js'
export { PortableFunction } from './functions/portable-function.js'
