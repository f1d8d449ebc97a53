// What the shelves in test/fixtures/format-1 were written with. They are never written again.

export class Dog {
  constructor(name) {
    this.name = name
    this.socket = () => {}
  }
}

export class Money {
  #cents
  constructor(cents) {
    this.#cents = cents
  }
  get cents() {
    return this.#cents
  }
}

export class Index extends Map {}

export const EUR = Object.freeze({ code: 'EUR' })
export const tokenize = (text) => text.split(' ')

const ranAgain = () => {
  throw new Error('a migration ran again')
}

export const options = {
  types: {
    Dog: { class: Dog, omit: ['socket'], version: 2, migrate: ranAgain },
    Money: { class: Money, encode: (money) => money.cents, decode: (cents) => new Money(cents) },
    Index,
  },
  named: { EUR, tokenize },
  migrations: [ranAgain, ranAgain],
}

export const KEYS = ['', '\0', '__proto__', 'a.b/c', 'é', '\ud7ff', '\ud83d', '\uffff', '😀']
export const NAMES = ['', '\0\x01\x02', 'a:b', '\ude00']
export const ARGUMENTS = [[], [1], ['1'], [{ b: [new Date(0), 2n], a: { c: Buffer.from('hi') } }, new Set([{}])]]
export const PASSPHRASE = 'correct horse café'
export const KEY = Uint8Array.from({ length: 32 }, (_, index) => index)
/** When the keys that expire do. */
export const EXPIRY = Date.UTC(2200, 0, 1)
