import './signals.mjs';

export * as ember from './ember-data.mjs';
export * as warp from './warp-drive.mjs';
