import { inspect } from 'node:util'
import { transformSync } from 'esbuild'
import { describe, expect, test } from 'vitest'
import { PortableFunction, portable } from '../../lib/functions.js'
import { written } from './support.js'

describe('what it gives', () => {
  test('is called as the function is, with its name, length, this and source', () => {
    const rate = 3
    function scale(x, y) {
      return [this, x * rate + y]
    }
    const fn = portable(scale, { rate })
    expect(fn.call('self', 2, 1)).toEqual(['self', 7])
    expect([fn.name, fn.length, `${fn}`, fn.source, fn.captured]).toEqual([
      'scale',
      2,
      `${scale}`,
      `${scale}`,
      { rate },
    ])
    expect([fn instanceof PortableFunction, fn instanceof Function]).toEqual([true, true])
    expect([scale, fn.bind(null), Object.create(fn)].some((other) => other instanceof PortableFunction)).toBe(false)
    expect(inspect(fn)).toContain('scale')
    expect(portable(fn)).toBe(fn)
  })

  test('uses what was captured, and not the variables around it', () => {
    const rate = 3
    expect(portable((x) => x * rate, { rate: 10 })(2)).toBe(20)
  })

  test('runs in strict mode', () => {
    expect(portable(written('function () { return this }'))()).toBeUndefined()
  })

  test('cannot be changed in a way that would not be stored', () => {
    const fn = portable(() => 1, { rate: 3 })
    expect(() => Object.assign(fn, { note: 1 })).toThrow(/not extensible/)
    expect(() => Object.assign(fn.captured, { rate: 1 })).toThrow(/read only/)
    expect(() => new fn()).toThrow(/not a constructor/)
    expect(() => new PortableFunction()).toThrow(/Call portable/)
  })

  test.each([
    'x => x + k',
    'async (x) => x + k',
    'function (x) { return x + k } ',
    'function down(x) { return x > 1 ? down(x - 1) : x + k }',
    'function* (x) { yield x + k }',
    'async function* (x) { yield await x + k }',
    '{ m(x) { return x + k } }.m',
    '{ k(x)\n{ return x + k } }.k',
    '{ async(x) { return x + k } }.async',
    '{ class(x) { return x + k } }.class',
    '{ async *m(x) { yield x + k } }.m',
    '{ "a (b"(x) { return x + k } }["a (b"]',
    '((key) => ({ [key](x) { return x + k } }).m)("m")',
    'Object.getOwnPropertyDescriptor({ set m(x) { return x + k } }, "m").set',
    'class { static async #m(x) { return x + k } static m = this.#m }.m',
    '(x) => { return x + k // [native code]\n}',
  ])('can be made of %j', async (source) => {
    const result = await portable(written(source), { k: 2 })(1)
    expect(result.next ? (await result.next()).value : result).toBe(3)
  })

  test('can capture any name that a variable can have', () => {
    const captured = Object.fromEntries(['$', 'größe', '__proto__', 'name', 'await'].map((name, at) => [name, at]))
    expect(portable(written('() => [$, größe, __proto__, name, await]'), captured)()).toEqual([0, 1, 2, 3, 4])
  })
})

test.each([
  [[5], /needs a function, not 5/],
  [[Math.max], /native or bound/],
  [[(() => 1).bind(null)], /native or bound/],
  [[new Proxy(() => 1, {})], /native or bound/],
  [[class {}], /a class cannot/],
  [[Object.assign(() => 1, { cache: 1 })], /"cache" would be lost/],
  [[portable(() => 1), { a: 1 }], /portable already/],
  [[() => 1, [1]], /plain object of names.*not an array/],
  [[() => 1, null], /plain object of names/],
  [[() => 1, new Map()], /plain object of names/],
  [[() => 1, { 'a-b': 1 }], /"a-b" cannot be captured/],
  [[() => 1, { 'a = 1, b': 1 }], /cannot be captured/],
  [[() => 1, { class: 1 }], /"class" cannot be captured/],
  [[() => 1, { [Symbol('s')]: 1 }], /Symbol\(s\) cannot be captured/],
  [[written('() => 010')], /strict mode/],
  [[written('{ m() { return super.m() } }.m')], /"m" cannot be portable: .*super/],
  [[written('class { static #a; static m() { return this.#a } }.m')], /#a/],
  [[written('() => this.a')], /the this of the code around it/],
  [[written('() => arguments[0]')], /the arguments of/],
  [[written('() => new.target')], /the new.target of/],
  [[written('() => count++'), { count: 0 }], /assigns to count/],
  [[written('(a) => { [{ count = 1 }] = a }'), { count: 0 }], /assigns to count/],
  [[written('(a) => { for (count of a); }'), { count: 0 }], /assigns to count/],
])('it refuses %o', (args, message) => {
  expect(() => portable(...args)).toThrow(TypeError)
  expect(() => portable(...args)).toThrow(message)
})

describe('a variable that was not captured', () => {
  test.each([
    '(a) => a ? 1 : v',
    '() => ({ v })',
    '(a) => a[v]',
    '() => ({ [v]: 1 })',
    '(a = v) => { var v }',
    '({ [v]: a }) => a',
    '() => v``',
    '() => { { let v } return v }',
    '() => { { function v() {} } v() }',
    '() => { (function v() {}); return v }',
    '() => { (class v {}); return v }',
    '() => { (() => { var v }); return v }',
    '() => { try {} catch (v) {} return v }',
    '() => { for (const v of []); return v }',
    '() => { v = 1 }',
    '() => class extends v {}',
    '() => typeof v.a',
  ])('is named in %j', (source) => {
    expect(() => portable(written(source))).toThrow('uses v, which is neither captured nor global. Capture')
  })

  test.each([
    '(a) => a.v + a?.v + ({ v: 1, w() {} }).v + Math.PI + undefined',
    '({ v, a: [w = v, ...x], ...y }, ...z) => [v, w, x, y, z]',
    '() => { v(); function v() { return w + x } { var w } for (var x in {}); }',
    '() => { v: for (;;) { if (1) break v; else continue v } }',
    '() => { try {} catch ({ v }) { v } try {} catch {} }',
    '() => class v { w = this; static { var x; x, this, v } #y; z() { return #y in this && super.z } }',
    'function () { return () => [this, arguments, new.target] }',
    '() => { switch (1) { case 1: let v; default: v } }',
    '() => typeof Deno === "object" ? Deno.pid : 0',
    '() => { let k = 0; k++; return ["v", /v/, 1n] /* v */ }',
  ])('is not found in %j', (source) => {
    expect(portable(written(source), { k: 1 }).source).toBe(source)
  })

  test('fails at a call here, as it would anywhere, if no parser could find it', () => {
    const hidden = written('((v) => () => eval("v"))(1)')
    expect(hidden()).toBe(1)
    expect(portable(hidden)).toThrow('v is not defined')
  })
})

describe('after a transpiler', () => {
  const transpiled = (code, options) => new Function(`${transformSync(code, options).code}; return fn`)()

  test('the names that esbuild keeps are kept', () => {
    const fn = transpiled('var fn = () => { const inner = () => 1; return inner.name }', { keepNames: true })
    expect(`${fn}`).toContain('__name')
    expect(portable(fn)()).toBe('inner')
  })

  test('what else it put in is explained', () => {
    expect(() => portable(transpiled('var fn = async () => 1', { target: 'es2016' }))).toThrow(/__async.*newer target/)
    expect(() => portable((x) => inspect(x), { inspect })).toThrow(/__vi.*copy the import to a constant/)
    expect(() => portable(written('() => { cov_1x9z().s[0]++ }'))).toThrow(/istanbul ignore next/)
  })
})
