import { NestFactory } from '@nestjs/core';
import { NodeAdapter } from '@nestjs/platform-node';
import { PromisesModule, serve } from './promises.module.js';

await serve(await NestFactory.create(PromisesModule, new NodeAdapter()));
