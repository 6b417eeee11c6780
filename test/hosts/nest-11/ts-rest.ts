import { Controller, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { initContract } from '@ts-rest/core';
import { TsRestHandler } from '@ts-rest/nest';
import { MultipartFile } from 'nestjs-multipart';
import { PromisesModule, serve } from './promises.module.js';

const c = initContract();
const upload = {
  method: 'POST',
  body: c.type<unknown>(),
  responses: { 201: c.type<string[]>() },
} as const;
const contract = c.router({ one: { ...upload, path: '/one' }, two: { ...upload, path: '/two' } });

@Controller()
class ContractController {
  // ts-rest makes a nameless method of this for each route of the contract.
  @TsRestHandler(contract)
  handle(@MultipartFile('file') file: MultipartFile) {
    return {
      one: async () => ({ status: 201, body: ['one', await file.text()] }),
      two: async () => ({ status: 201, body: ['two', await file.text()] }),
    };
  }
}

@Module({ imports: [PromisesModule], controllers: [ContractController] })
class AppModule {}

void NestFactory.create(AppModule).then(serve);
