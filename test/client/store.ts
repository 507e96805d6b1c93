// The sample's resources, as a client sees them.
export interface Store {
  artists: { attributes: { name: string | null }; relationships: { albums: 'albums'[] } };
  albums: {
    attributes: { title: string };
    relationships: { artist: 'artists'; tracks: 'tracks'[] };
    required: 'title' | 'artist';
  };
  tracks: {
    attributes: { name: string; composer: string | null; milliseconds: number; unitPrice: string };
    relationships: {
      album: 'albums' | null;
      genre: 'genres' | null;
      mediaType: 'mediaTypes';
      playlists: 'playlists'[];
    };
    required: 'name' | 'milliseconds' | 'unitPrice' | 'mediaType';
  };
  genres: { attributes: { name: string | null }; relationships: { tracks: 'tracks'[] } };
  mediaTypes: { attributes: { name: string | null }; relationships: { tracks: 'tracks'[] } };
  playlists: { attributes: { name: string | null }; relationships: { tracks: 'tracks'[] } };
  employees: {
    attributes: { lastName: string; birthDate?: string | null };
    relationships: { manager: 'employees' | null; reports: 'employees'[] };
  };
  invoices: {
    attributes: { invoiceDate: string; billingCountry: string | null; readonly total: string };
    relationships: { lines: 'invoiceLines'[] };
  };
  invoiceLines: {
    attributes: { unitPrice: string; quantity: number };
    relationships: { invoice: 'invoices'; track: 'tracks' };
  };
  checkouts: { relationships: { tracks: 'tracks'[]; readonly invoice: 'invoices' }; required: 'tracks' };
  subscriptions: {
    attributes: { email: string; readonly createdAt: string };
    writeOnly: { referralCode: string | null };
    required: 'email';
  };
}
