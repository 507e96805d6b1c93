// An API with permissions, as a client sees it.
import type { Client } from 'jsonapi-for-nest/client';

export interface Tracker {
  boards: { attributes: { name: string }; required: 'name' };
  cards: {
    attributes: { title?: string; owner?: number; cost?: number | null };
    relationships: { board?: 'boards' };
    required: 'title' | 'owner' | 'board';
    fixed: 'board';
  };
}

export async function controlsOf(api: Client<Tracker>, id: string) {
  const { data: card } = await api.get('cards', id, { withPermissions: true });
  const may = api.permissionsOf(card);
  const mayEditTitle = may?.update && !may.readOnly.includes('title');
  const showsCost = 'cost' in card;
  return { mayEditTitle, showsCost };
}
