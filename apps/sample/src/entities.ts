import { Album } from './catalogue/album.entity.js';
import { Artist } from './catalogue/artist.entity.js';
import { Genre } from './catalogue/genre.entity.js';
import { MediaType } from './catalogue/media-type.entity.js';
import { Playlist } from './catalogue/playlist.entity.js';
import { Track } from './catalogue/track.entity.js';
import { Subscription } from './newsletter/subscription.entity.js';
import { Customer } from './people/customer.entity.js';
import { Employee } from './people/employee.entity.js';
import { Event } from './sales/event.entity.js';
import { InvoiceLine } from './sales/invoice-line.entity.js';
import { Invoice } from './sales/invoice.entity.js';

export const entities = [
  Artist,
  Album,
  Track,
  Genre,
  MediaType,
  Playlist,
  Employee,
  Customer,
  Invoice,
  InvoiceLine,
  Event,
  Subscription,
];
