// A TCP proxy in front of a test server, which fails as a network does.

import { once } from 'node:events'
import { connect, createServer } from 'node:net'

/** Starts a proxy for the server of `url`. Patterns see the bytes on the wire, so they need a url without TLS. */
export async function startProxy(url) {
  let address = addressOf(url)
  /** Each connection: its two sockets, and its `state`, which is 'open', 'frozen' or 'trapped'. */
  const links = new Set()
  const traps = []
  let refusing = false

  function destroy(link) {
    links.delete(link)
    link.client.destroy()
    link.server.destroy()
  }

  function fromClient(link, chunk) {
    if (link.state !== 'open') return
    if (link.answered) proxy.roundTrips++
    link.answered = false
    if (proxy.uploadRate && chunk.length > 4000) {
      link.client.pause()
      setTimeout(() => link.client.resume(), (1000 * chunk.length) / proxy.uploadRate)
    }
    const index = traps.findIndex(({ pattern }) => chunk.toString('latin1').search(pattern) !== -1)
    if (index === -1) link.server.write(chunk)
    else traps.splice(index, 1)[0].spring(link, chunk)
  }

  function fromServer(link, chunk) {
    if (link.state !== 'open') return
    link.answered = true
    link.client.write(chunk)
  }

  function accept(client) {
    client.unref().on('error', () => {})
    if (refusing) return client.resetAndDestroy()
    const server = connect({ ...address, noDelay: true })
    server.unref().on('error', () => {})
    const link = { client, server, state: 'open', answered: true }
    links.add(link)
    client.on('data', (chunk) => fromClient(link, chunk))
    server.on('data', (chunk) => fromServer(link, chunk))
    passEnd(link, client, server)
    passEnd(link, server, client)
  }

  function passEnd(link, from, to) {
    for (const event of ['end', 'close']) {
      from.on(event, () => {
        if (link.state === 'open') to.end()
        if (from.destroyed && to.destroyed) links.delete(link)
      })
    }
  }

  const trap = (pattern, spring) =>
    new Promise((resolve) => traps.push({ pattern, spring: (link, chunk) => resolve(spring(link, chunk)) }))

  /** Sends a chunk, and cuts the connection when the server has replied or gone. */
  async function deliver(link, chunk) {
    if (!link.server.destroyed) {
      link.server.ref().write(chunk)
      await reply(link.server)
    }
    destroy(link)
  }

  const listener = createServer({ noDelay: true, allowHalfOpen: true }, accept)
  await once(listener.listen(0, '127.0.0.1').unref(), 'listening')
  const own = new URL(url)
  own.host = `127.0.0.1:${listener.address().port}`

  const proxy = {
    url: own.href,

    /** The number of client chunks that began a connection or followed a reply. It may be reset. */
    roundTrips: 0,

    /** If set, large requests pass at this many bytes a second. */
    uploadRate: undefined,

    /** Cuts all connections, and takes new ones to the server of `other`. */
    switchTo(other) {
      address = addressOf(other)
      proxy.cut()
    },

    /** Destroys all present connections. */
    cut() {
      for (const link of links) destroy(link)
    },

    /** Forwards the next request that matches, drops its reply and cuts its connection. Resolves at that moment. */
    cutReplyTo: (pattern) =>
      trap(pattern, (link, chunk) => {
        link.state = 'trapped'
        // A long request goes on in later chunks.
        link.client.on('data', (rest) => link.server.write(rest))
        return deliver(link, chunk)
      }),

    /**
     * Keeps back the next chunk that matches, which must hold a whole request, and cuts only the client's side. Resolves
     * to a function that delivers the chunk, and resolves in turn when the server has replied or ended the connection.
     */
    holdRequest: (pattern) =>
      trap(pattern, (link, chunk) => {
        link.state = 'trapped'
        link.client.destroy()
        return () => deliver(link, chunk)
      }),

    /** Keeps back the next chunk that matches, and leaves its connection be. Resolves to a function that delivers it. */
    delayRequest: (pattern) => trap(pattern, (link, chunk) => () => link.server.write(chunk)),

    /** Makes the present connections carry nothing, not even their end. New ones work. */
    freeze() {
      for (const link of links) if (link.state === 'open') link.state = 'frozen'
    },

    /** Cuts all connections and resets each new one, until it is called with false. */
    refuse(on = true) {
      refusing = on
      if (on) proxy.cut()
    },

    async close() {
      proxy.cut()
      await new Promise((resolve) => listener.ref().close(resolve))
    },
  }
  return proxy
}

function addressOf(url) {
  const { hostname, port } = new URL(url)
  return { host: hostname.replace(/^\[|\]$/g, ''), port: Number(port || 5432) }
}

/**
 * Resolves when the server says ReadyForQuery, or closes. Earlier bytes will not do: a notification, a notice or the
 * first rows can arrive before the commit.
 */
function reply(server) {
  return new Promise((resolve) => {
    let tail = ''
    server.once('close', resolve).on('data', (chunk) => {
      tail = tail.slice(-5) + chunk.toString('latin1')
      if (['I', 'T', 'E'].some((status) => tail.includes(`Z\0\0\0\x05${status}`))) resolve()
    })
  })
}
