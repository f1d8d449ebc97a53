import { execFileSync } from 'node:child_process'
import { bundleLibrary } from './bundle.js'

/** Child processes run the built package, and the tests a bundle of lib/. Both are built once before the tests. */
export default async function build() {
  execFileSync(process.execPath, ['build.config.js', '--no-types'], { stdio: 'inherit' })
  await bundleLibrary()
}
