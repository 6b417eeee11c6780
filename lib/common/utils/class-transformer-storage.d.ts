declare module 'class-transformer/*/storage.js';
