import { describe, it } from '@jest/globals';
import type { Versioning } from './buckets.js';

/** What the servers of scripts/ do not offer. Any other server is expected to offer everything. */
const LACKS = {
  ceph: ['customer keys over HTTP', 'encryption'],
  minio: ['customer keys over HTTP', 'encryption', 'ACLs', 'CORS rules'],
  // Garage applies a CORS rule only to a bucket with a global alias, which its S3 API cannot make.
  garage: [
    'versions',
    'encryption',
    'ACLs',
    'unsigned headers',
    'CORS rules',
    'writes without version ids',
  ],
  seaweedfs: ['ACLs', 'a refusal of unknown buckets', 'orderly versions', 'headers on a copy'],
} as const;

export type Feature = (typeof LACKS)[keyof typeof LACKS][number];

const { S3_SERVER = '', S3_TESTS } = process.env;

export function offers(feature: Feature): boolean {
  const lacks: readonly Feature[] = LACKS[S3_SERVER as keyof typeof LACKS] ?? [];
  return S3_TESTS !== 'real' || !lacks.includes(feature);
}

/** `it` or `describe` for tests that need features. A skipped one says which the server lacks. */
export function needing(...features: Feature[]) {
  const missing = features.filter((feature) => !offers(feature));
  const note = missing.length > 0 ? ` (${S3_SERVER} lacks ${missing.join(' and ')})` : '';
  const [test, block] = note ? [it.skip, describe.skip] : [it, describe];
  return {
    it: (title: string, body: () => Promise<unknown>) => test(title + note, body as any),
    describe: (title: string, body: () => void) => block(title + note, body),
  };
}

/** Runs a block for each state of versioning. */
export function describeVersionings(all: Versioning[], body: (versioning: Versioning) => void) {
  for (const versioning of all) {
    const needs = versioning === 'off' ? needing() : needing('versions');
    needs.describe(`with versioning ${versioning}`, () => body(versioning));
  }
}
