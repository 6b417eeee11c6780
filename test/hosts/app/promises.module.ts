// The app that test/hosts/promises.ts sends its requests to. Every host runs this same code.
import { randomUUID } from 'node:crypto';
import {
  Injectable,
  Module,
  ValidationPipe,
  type ExecutionContext,
  type INestApplication,
} from '@nestjs/common';
import { APP_GUARD, APP_INTERCEPTOR } from '@nestjs/core';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { diskStorage, MultipartModule } from 'nestjs-multipart';
import { createMultipartDocument } from 'nestjs-multipart/swagger';
import { PromisesController } from './promises.controller.js';
import { GlobalInterceptor, Script, ScriptController } from './script.js';

export function storageIn(directory: string) {
  return diskStorage({
    directory,
    key: (_file, context) => context.switchToHttp().getRequest().query.key ?? randomUUID(),
  });
}

@Injectable()
export class NoAdmins {
  canActivate(context: ExecutionContext) {
    const { body, headers } = context.switchToHttp().getRequest();
    return body?.role !== 'admin' && headers['x-user'] !== 'eve';
  }
}

@Module({
  imports: [
    MultipartModule.forRootAsync({
      useFactory: () => ({
        strict: true,
        storages: { files: storageIn(process.env.DIRECTORY!) },
        isInUse: ({ key }) => key.startsWith('used-'),
        staging: { storage: 'files', secret: 's'.repeat(32), owner: () => 'ada' },
      }),
    }),
  ],
  controllers: [PromisesController, ScriptController],
  providers: [
    Script,
    { provide: APP_GUARD, useClass: NoAdmins },
    { provide: APP_INTERCEPTOR, useClass: GlobalInterceptor },
  ],
})
export class PromisesModule {}

export async function prepare(app: INestApplication): Promise<void> {
  app.useGlobalPipes(new ValidationPipe({ whitelist: true }));
  const document = await createMultipartDocument(app, new DocumentBuilder().build());
  SwaggerModule.setup('docs', app, document, { swaggerUiEnabled: false });
}

export async function serve(app: INestApplication): Promise<void> {
  await prepare(app);
  await app.listen(process.env.PORT!, '127.0.0.1');
}
