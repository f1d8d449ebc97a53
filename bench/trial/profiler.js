import { Session } from 'node:inspector/promises'

/** Joins the CPU profiles of separate stretches of work into one, in the format of `node --cpu-prof`. */
export class Profiler {
  #session = new Session()
  #root = {
    id: 1,
    callFrame: { functionName: '(root)', scriptId: '0', url: '', lineNumber: -1, columnNumber: -1 },
    children: [],
  }
  profile = { nodes: [this.#root], samples: [], timeDeltas: [], startTime: 0, endTime: 0 }

  async start() {
    this.#session.connect()
    await this.#session.post('Profiler.enable')
    await this.#session.post('Profiler.setSamplingInterval', { interval: 250 })
    await this.#session.post('Profiler.start')
  }

  async stop() {
    const { profile } = await this.#session.post('Profiler.stop')
    this.#session.disconnect()
    this.add(profile)
  }

  add({ nodes: [root, ...nodes], samples, timeDeltas }) {
    const offset = this.profile.nodes.length - 1
    const renumber = (id) => (id === root.id ? this.#root.id : id + offset)
    this.#root.children.push(...root.children.map(renumber))
    for (const node of nodes) {
      this.profile.nodes.push({ ...node, id: renumber(node.id), children: node.children?.map(renumber) })
    }
    // The first interval is the profiler's own start.
    for (let index = 1; index < samples.length; index++) {
      this.profile.samples.push(renumber(samples[index]))
      this.profile.timeDeltas.push(timeDeltas[index])
      this.profile.endTime += timeDeltas[index]
    }
  }
}
