import { setTimeout } from 'node:timers/promises';
import type { MultipartStorage } from 'nestjs-multipart';
import { memoryStorage } from 'nestjs-multipart/testing';

/** Takes a moment to keep or roll back a file, and then adds `kept` or `removed` to `steps`. */
export function slowToSettle(steps: string[]): MultipartStorage {
  const step = (name: string) => () => setTimeout(200).then(() => void steps.push(name));
  const real = memoryStorage();
  return {
    store: async (...args) => ({
      ...(await real.store(...args)),
      keep: step('kept'),
      remove: step('removed'),
    }),
  };
}
