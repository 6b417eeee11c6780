import { Module } from '@nestjs/common';
import { APP_FILTER, NestFactory } from '@nestjs/core';
import { SentryGlobalFilter, SentryModule } from '@sentry/nestjs/setup';
import { PromisesModule, serve } from './promises.module.js';

@Module({
  imports: [SentryModule.forRoot(), PromisesModule],
  providers: [{ provide: APP_FILTER, useClass: SentryGlobalFilter }],
})
class AppModule {}

await serve(await NestFactory.create(AppModule));
