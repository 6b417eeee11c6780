import serverlessExpress from '@codegenie/serverless-express';
import awsLambdaFastify from '@fastify/aws-lambda';
import { expect, it } from '@jest/globals';
import { ConflictException, Controller, Post, Query } from '@nestjs/common';
import { FileDownload, MultipartFile } from 'nestjs-multipart';
import serverlessHttp from 'serverless-http';
import { adapter } from '../support/adapter.js';
import { startApp } from '../support/app.js';
import { encode, file, FORM_DATA } from '../support/body.js';
import { slowToSettle } from '../support/slow-storage.js';

@Controller()
class FilesController {
  @Post()
  store(@MultipartFile('f') sent: MultipartFile, @Query('then') then: string) {
    if (then === 'throw') throw new ConflictException('refused');
    return then === 'download' ? FileDownload.fromFile(sent) : { size: sent.size };
  }
}

const HANDLERS: Record<string, (instance: any) => any> =
  adapter === 'fastify'
    ? { '@fastify/aws-lambda': (app) => awsLambdaFastify(app) }
    : {
        '@codegenie/serverless-express': (app) => (serverlessExpress as any)({ app }),
        'serverless-http': (app) => serverlessHttp(app),
      };

/** As API Gateway's HTTP API sends it. */
function eventOf(then: string) {
  const body = encode([file('f', 'content', 'a.txt', 'text/plain')]);
  return {
    version: '2.0',
    rawPath: '/',
    rawQueryString: `then=${then}`,
    queryStringParameters: { then },
    headers: { 'content-type': FORM_DATA, 'content-length': `${body.length}` },
    requestContext: { http: { method: 'POST', path: '/', sourceIp: '127.0.0.1' } },
    body: body.toString('base64'),
    isBase64Encoded: true,
  };
}

it.each(Object.entries(HANDLERS))(
  '%s resolves only once the file is kept or rolled back',
  async (_name, createHandler) => {
    const steps: string[] = [];
    const storage = slowToSettle(steps);
    let handler: any;
    const app = await startApp({
      controllers: [FilesController],
      options: { storage, serverless: true },
      configure(nest) {
        handler = createHandler(nest.getHttpAdapter().getInstance());
      },
    });
    for (const [then, statusCode, body, last] of [
      ['answer', 201, '{"size":7}', 'kept'],
      ['throw', 409, expect.stringContaining('refused'), 'removed'],
      ['download', 201, 'content', 'kept'],
    ] as const) {
      expect(await handler(eventOf(then), {})).toMatchObject({ statusCode, body });
      expect(steps.splice(0)).toEqual([last]);
    }
    expect(app.logs).toEqual([]);
  },
);
