import { expect, it } from '@jest/globals';
import fc from 'fast-check';
import {
  FAULTS,
  HANDLERS,
  INTERCEPTORS,
  KEYS,
  PLACES,
  play,
  type Scenario,
} from '../support/model-app.js';
import { runs, timeout } from '../support/property-runs.js';

const oneOf = <T extends object>(table: T) =>
  fc.constantFrom(...(Object.keys(table) as (keyof T)[]));

function scenarios(maxFaults: number, minRequests: number): fc.Arbitrary<Scenario> {
  const request = fc.record({
    handler: oneOf(HANDLERS),
    filename: fc.constantFrom('a', 'b'),
    faults: fc.uniqueArray(fc.constantFrom(...FAULTS, 'timeout'), { maxLength: maxFaults }),
  });
  return fc.record({
    stack: fc.array(fc.record({ kind: oneOf(INTERCEPTORS), place: fc.constantFrom(...PLACES) }), {
      maxLength: 4,
    }),
    keys: fc.constantFrom(...KEYS),
    requests: fc.array(request, { minLength: minRequests, maxLength: 4 }),
    pauses: fc.array(fc.constantFrom(0, 0, 1, 2, 5, 12, 40), { minLength: 17, maxLength: 17 }),
  });
}

async function holds(scenario: Scenario) {
  const { missing, spare, row, jobs, hadTrouble, logs } = await play(scenario);
  expect(missing).toEqual([]);
  expect(spare.filter((name) => name.includes('.nestjs-multipart-'))).toEqual([]);
  expect(logs.filter((line) => line.startsWith('error'))).toEqual([]);
  if (!hadTrouble) expect({ spare, logs }).toEqual({ spare: [], logs: [] });
  const isUpload = scenario.keys === 'generated' && row && row !== 'a' && !row.endsWith('.txt');
  if (isUpload) expect(jobs).toContain(row);
}

it(
  "the row's file exists at every step, whatever fails or times out",
  () => fc.assert(fc.asyncProperty(scenarios(3, 1), holds), runs),
  2 * timeout,
);

it(
  'requests that overlap leave no spare file',
  () =>
    fc.assert(fc.asyncProperty(scenarios(0, 2), holds), {
      ...runs,
      numRuns: Math.ceil(runs.numRuns / 3),
    }),
  2 * timeout,
);
