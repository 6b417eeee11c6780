import type { MultipartLimits } from '../interfaces/limits.interface.js';
import { readCount, readOptions, readSize, readTimeout, type Readers } from './option-readers.js';

export type Limits = { readonly [Key in keyof MultipartLimits]-?: number };

export const MB = 1024 * 1024;

export const DEFAULT_LIMITS: Limits = {
  maxFileSize: 25 * MB,
  maxRequestSize: 100 * MB,
  maxFiles: 100,
  maxFields: 1000,
  maxFieldSize: MB,
  maxTotalFieldSize: 10 * MB,
  maxFieldDepth: 16,
  idleTimeout: 60_000,
};

const READERS: Readers<Limits> = {
  maxFileSize: readSize,
  maxRequestSize: readSize,
  maxFiles: readCount,
  maxFields: readCount,
  maxFieldSize: readSize,
  maxTotalFieldSize: readSize,
  maxFieldDepth: readCount,
  idleTimeout: readTimeout,
};

export function readLimits(limits: unknown, key: string): Partial<Limits> {
  return readOptions(limits, READERS, key);
}
