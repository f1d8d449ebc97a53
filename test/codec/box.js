/** A class that can be stored only through `encode` and `decode`. */
export class Box {
  #content
  constructor(content) {
    this.#content = content
  }
  get content() {
    return this.#content
  }
}

export const boxType = { class: Box, encode: (box) => box.content, decode: (content) => new Box(content) }
