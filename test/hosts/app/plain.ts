import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { PromisesModule, serve } from './promises.module.js';

void NestFactory.create(PromisesModule, new ExpressAdapter()).then(serve);
