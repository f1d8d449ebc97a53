// Runs a pickle's opcodes. Where Python would import or call something, this only writes down that it would.

import { grouped, size } from '../../../format-numbers.js'
import type { Budget } from './budget.js'
import { call, global, instance } from './calls.js'
import type { Cursor } from './cursor.js'
import { binaryInteger, decimalFloat, decimalInteger, escapedText, quotedBytes, utf8Text } from './literals.js'
import type { Memo } from './memo.js'
import { Bytes, Collection, Dict, type Global, itemsOf, type PyValue, Reduction, Str } from './objects.js'

const HIGHEST_PROTOCOL = 5
/** Turning an int to decimal and back, as storing it does, takes more than linear time. */
const MAX_INTEGER_BYTES = 2 ** 19
/** This keeps arrays well below the length at which V8 ends the process. */
const MAX_OPCODES = 100_000_000
const STOP = 0x2e

/** Reads one pickle, from where the cursor is. */
export function runPickle(cursor: Cursor, memo: Memo, budget: Budget): PyValue {
  return new Machine(cursor, memo).run(budget)
}

class Machine {
  readonly #input: Cursor
  /** The values since the last mark. */
  #stack: PyValue[] = []
  /** The stacks that were set aside at each open mark. */
  readonly #marked: PyValue[][] = []
  readonly #memo: Memo

  constructor(input: Cursor, memo: Memo) {
    this.#input = input
    this.#memo = memo
  }

  run(budget: Budget): PyValue {
    for (let count = 0; count < MAX_OPCODES; count++) {
      budget.step()
      const opcode = this.#input.opcode()
      if (opcode === STOP) {
        if (this.#stack.length !== 1 || this.#marked.length > 0) throw this.#damaged('it does not end with one value')
        return this.#pop()
      }
      const value = this.#scalar(opcode)
      const pushed = value === undefined ? this.#operate(opcode) : value
      if (pushed !== undefined) this.#stack.push(pushed)
    }
    throw this.#input.error(`it has over ${grouped(MAX_OPCODES)} opcodes. Split it in Python`, 'SHELF_TOO_LARGE')
  }

  /** The value of an opcode that needs nothing but its own bytes. */
  // biome-ignore format: a table
  #scalar(opcode: number): PyValue | undefined {
    const input = this.#input
    switch (opcode) {
      case 0x4e /* NONE */: return null
      case 0x88 /* NEWTRUE */: return true
      case 0x89 /* NEWFALSE */: return false
      case 0x49 /* INT */:
      case 0x4c /* LONG */: return this.#valid(decimalInteger(this.#digits(input.line())), 'an int')
      case 0x4b /* BININT1 */: return input.unsigned(1)
      case 0x4d /* BININT2 */: return input.unsigned(2)
      case 0x4a /* BININT */: return input.unsigned(4) | 0
      case 0x8a /* LONG1 */: return binaryInteger(input.counted(1))
      case 0x8b /* LONG4 */: return binaryInteger(this.#digits(input.counted(4)))
      case 0x46 /* FLOAT */: return this.#valid(decimalFloat(input.line()), 'a float')
      case 0x47 /* BINFLOAT */: return input.float()
      case 0x53 /* STRING */: return new Str(this.#valid(quotedBytes(input.line()), 'a str'))
      case 0x55 /* SHORT_BINSTRING */: return new Str(input.counted(1))
      case 0x54 /* BINSTRING */: return new Str(input.counted(4))
      case 0x56 /* UNICODE */: return this.#valid(escapedText(input.line()), 'a str')
      case 0x8c /* SHORT_BINUNICODE */: return this.#valid(utf8Text(input.counted(1)), 'a str')
      case 0x58 /* BINUNICODE */: return this.#valid(utf8Text(input.counted(4)), 'a str')
      case 0x8d /* BINUNICODE8 */: return this.#valid(utf8Text(input.counted(8)), 'a str')
      case 0x43 /* SHORT_BINBYTES */: return new Bytes(input.counted(1))
      case 0x42 /* BINBYTES */: return new Bytes(input.counted(4))
      case 0x8e /* BINBYTES8 */:
      case 0x96 /* BYTEARRAY8 */: return new Bytes(input.counted(8))
      default: return undefined
    }
  }

  /** Gives the value to push, if there is one. */
  // biome-ignore format: a table
  #operate(opcode: number): PyValue | undefined {
    const input = this.#input
    switch (opcode) {
      case 0x80 /* PROTO */: return this.#protocol(input.unsigned(1))
      case 0x95 /* FRAME */: return void input.require(input.unsigned(8))
      case 0x28 /* MARK */: return this.#mark()
      case 0x30 /* POP */: return this.#discard()
      case 0x31 /* POP_MARK */: return void this.#sinceMark()
      case 0x32 /* DUP */: return this.#top()

      case 0x70 /* PUT */: return this.#put(this.#index())
      case 0x71 /* BINPUT */: return this.#put(input.unsigned(1))
      case 0x72 /* LONG_BINPUT */: return this.#put(input.unsigned(4))
      case 0x94 /* MEMOIZE */: return this.#put(undefined)
      case 0x67 /* GET */: return this.#get(this.#index())
      case 0x68 /* BINGET */: return this.#get(input.unsigned(1))
      case 0x6a /* LONG_BINGET */: return this.#get(input.unsigned(4))

      case 0x5d /* EMPTY_LIST */: return new Collection('list', [])
      case 0x6c /* LIST */: return new Collection('list', this.#sinceMark())
      case 0x61 /* APPEND */: return this.#add('list', this.#last(1))
      case 0x65 /* APPENDS */: return this.#add('list', this.#sinceMark())
      case 0x29 /* EMPTY_TUPLE */: return new Collection('tuple', [])
      case 0x85 /* TUPLE1 */:
      case 0x86 /* TUPLE2 */:
      case 0x87 /* TUPLE3 */: return new Collection('tuple', this.#last(opcode - 0x84))
      case 0x74 /* TUPLE */: return new Collection('tuple', this.#sinceMark())
      case 0x8f /* EMPTY_SET */: return new Collection('set', [])
      case 0x90 /* ADDITEMS */: return this.#add('set', this.#sinceMark())
      case 0x91 /* FROZENSET */: return new Collection('frozenset', this.#sinceMark())
      case 0x7d /* EMPTY_DICT */: return new Dict([])
      case 0x64 /* DICT */: return new Dict(this.#pairsSinceMark())
      case 0x73 /* SETITEM */: return this.#assign(this.#last(2))
      case 0x75 /* SETITEMS */: return this.#assign(this.#pairsSinceMark())

      case 0x63 /* GLOBAL */: return this.#global(input.line('utf8'), input.line('utf8'))
      case 0x93 /* STACK_GLOBAL */: return this.#global(...this.#last(2))
      case 0x52 /* REDUCE */: return call(...this.#callee())
      case 0x81 /* NEWOBJ */: return instance(...this.#callee())
      case 0x92 /* NEWOBJ_EX */: return this.#instanceWithKeywords(this.#pop())
      case 0x69 /* INST */: return instance(this.#global(input.line(), input.line()), this.#sinceMark())
      case 0x6f /* OBJ */: return this.#oldInstance(this.#sinceMark())
      case 0x62 /* BUILD */: return this.#build(this.#pop())

      case 0x50 /* PERSID */:
      case 0x51 /* BINPERSID */: throw this.#externalReference('a persistent id, as PyTorch and ZODB write')
      case 0x82 /* EXT1 */:
      case 0x83 /* EXT2 */:
      case 0x84 /* EXT4 */: throw this.#externalReference('an extension code of copyreg')
      case 0x97 /* NEXT_BUFFER */:
      case 0x98 /* READONLY_BUFFER */: throw this.#externalReference('an out-of-band buffer')
      default: throw this.#damaged(`0x${opcode.toString(16).padStart(2, '0')} is no opcode`)
    }
  }

  #protocol(version: number): undefined {
    if (version <= HIGHEST_PROTOCOL) return
    throw this.#input.error(`it has protocol ${version}. Write it with ${HIGHEST_PROTOCOL} or less`, 'SHELF_TOO_NEW')
  }

  #top(): PyValue {
    if (this.#stack.length === 0) throw this.#damaged('a value is missing')
    return this.#stack[this.#stack.length - 1]
  }

  #pop(): PyValue {
    this.#top()
    return this.#stack.pop() as PyValue
  }

  #last(count: number): PyValue[] {
    if (this.#stack.length < count) throw this.#damaged('a value is missing')
    return this.#stack.splice(-count)
  }

  #mark(): undefined {
    this.#marked.push(this.#stack)
    this.#stack = []
  }

  #sinceMark(): PyValue[] {
    const [values, before] = [this.#stack, this.#marked.pop()]
    if (!before) throw this.#damaged('a mark is missing')
    this.#stack = before
    return values
  }

  #pairsSinceMark(): PyValue[] {
    if (this.#stack.length % 2 === 1) throw this.#damaged('a key has no value')
    return this.#sinceMark()
  }

  #discard(): undefined {
    if (this.#stack.length === 0) return void this.#sinceMark()
    const [dropped, top] = [this.#pop(), this.#stack.at(-1)]
    // A reduction may name a function that sets its state. The pickle then calls that function and drops the result, so
    // the state is taken from the call's arguments.
    if (dropped instanceof Reduction && dropped.args.length === 2 && top instanceof Reduction) {
      if (dropped.args[0] === top) top.state = dropped.args[1]
    }
  }

  #index(): number {
    const text = this.#input.line()
    return this.#valid(/^\d{1,10}$/.test(text) ? Number(text) : undefined, 'a reference')
  }

  #put(index: number | undefined): undefined {
    this.#memo.put(this.#top(), index)
  }

  #get(index: number): PyValue {
    const value = this.#memo.get(index)
    if (value === undefined) throw this.#damaged(`it refers to a value ${index} that it does not have`)
    return value
  }

  #add(kind: 'list' | 'set', values: PyValue[]): undefined {
    const target = this.#top()
    if (target instanceof Reduction) target.items ??= []
    else if (!(target instanceof Collection && target.kind === kind)) throw this.#damaged(`a ${kind} is missing`)
    for (const value of values) target.items?.push(value)
  }

  #assign(pairs: PyValue[]): undefined {
    this.#memo.checkKeys(pairs)
    const target = this.#top()
    if (target instanceof Reduction) target.pairs ??= []
    else if (!(target instanceof Dict)) throw this.#damaged('a dict is missing')
    for (const value of pairs) target.pairs?.push(value)
  }

  #global(...[module, name]: PyValue[]): Global {
    if (typeof module !== 'string' || typeof name !== 'string') throw this.#damaged('a name is no str')
    if (name === 'NumpyArrayWrapper' && module.endsWith('joblib.numpy_pickle')) {
      const reason = "it is joblib's, with arrays between the opcodes. Read it with joblib.load, and pickle the result"
      throw this.#input.error(reason, 'SHELF_UNSUPPORTED')
    }
    return global(module, name)
  }

  #callee(): [callable: PyValue, args: PyValue[]] {
    const [callable, tuple] = this.#last(2)
    return [callable, this.#valid(itemsOf(tuple), 'a tuple of arguments')]
  }

  #instanceWithKeywords(kwargs: PyValue): PyValue {
    return instance(...this.#callee(), this.#valid(kwargs instanceof Dict ? kwargs : undefined, 'a dict of arguments'))
  }

  #oldInstance([type, ...args]: PyValue[]): PyValue {
    return instance(this.#valid(type, 'an instance'), args)
  }

  #build(state: PyValue): undefined {
    const target = this.#top()
    if (!(target instanceof Reduction)) throw this.#damaged('a state has no instance')
    target.state = state
  }

  #digits<T extends string | Buffer>(digits: T): T {
    if (digits.length <= MAX_INTEGER_BYTES) return digits
    throw this.#input.error(`an int takes over ${size(MAX_INTEGER_BYTES)}. Write it as bytes`, 'SHELF_TOO_LARGE')
  }

  #valid<T>(value: T | undefined, what: string): T {
    if (value === undefined) throw this.#damaged(`${what} is malformed`)
    return value
  }

  #damaged(reason: string): Error {
    return this.#input.error(`${reason}. It is damaged, or is no pickle`)
  }

  #externalReference(what: string): Error {
    const advice = 'Load it in the program that wrote it, and write it again with plain pickle.dump'
    return this.#input.error(`it has ${what}, which stands for something outside it. ${advice}`, 'SHELF_UNSUPPORTED')
  }
}
