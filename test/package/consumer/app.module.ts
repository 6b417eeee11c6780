// The test adds the README's example here.
import { Module } from '@nestjs/common';

@Module({ imports: [], controllers: [] })
export class AppModule {}
