import { describe } from '@jest/globals';
import { diskStorage } from 'nestjs-multipart';
import { adapter } from '../support/adapter.js';
import { scratchDir } from '../support/app.js';
import { itFinishesOnBadLines } from '../support/bad-line.js';

describe(`on a disk, on ${adapter}`, () =>
  itFinishesOnBadLines(() => diskStorage({ directory: scratchDir() })));
