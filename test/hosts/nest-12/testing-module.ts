import { ConsoleLogger } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { getStorageToken } from 'nestjs-multipart';
import { PromisesModule, serve, storageIn } from './promises.module.js';
import { RouteInterceptor, Script } from './script.js';

// The test looks for files in the override's folder, not in the module's own.
const override = storageIn(process.env.DIRECTORY!);
process.env.DIRECTORY = process.env.OTHER_DIRECTORY;

const module = await Test.createTestingModule({ imports: [PromisesModule] })
  .overrideProvider(getStorageToken('files'))
  .useValue(override)
  .overrideInterceptor(RouteInterceptor)
  .useFactory({ inject: [Script], factory: (script) => new RouteInterceptor(script) })
  .setLogger(new ConsoleLogger())
  .compile();
await serve(module.createNestApplication());
