import { expect, it } from '@jest/globals';
import { looksSecret } from './secrets.js';

/** `table.column:type`, where the table and the type may be left out. */
function isHidden(text: string): boolean {
  const [, table = 'users', name, type = 'text'] = /^(?:(\w+)\.)?([^:]+)(?::(.+))?$/.exec(text)!;
  const columns = [{ name, type }, ...(table.includes('talk') ? [] : [{ name: 'expires_at' }])];
  return looksSecret({ name: table, columns } as never, columns[0] as never);
}

const listOf = (text: string) => text.trim().split(/\s+/);

it('hides a secret however it is spelled', () => {
  const secrets = listOf(`
    password pass_crypt passwordhash passwordsalt PasswordHash PASSWD pwd pw_hash user_pass userpassword pass
    user_newpassword encrypted_password password_digest hashedpassword passphrase pass_salt salt usersalt ha1
    token accesstoken refresh_token user_email_token token_digest tokenhash runners_token_encrypted jwt
    api_key apikey APIKey api_key_hash private_key secret_access_key clientsecret totp_secret otp_backup_codes:text[]
    remember_digest user_activation_key SecurityStamp credentials:jsonb pin:integer cvv cardnumber creditcard
    smtppass dbpass pass1 pass_md5 passkey bcrypt mfa_seed hmac_key ssh_key stripe_key private_pem bearer creds
    security_answer invite_code magic_link mnemonic dsn lösenord salasana heslo şifre
    пароль 密码 contraseña kennwort senha api_key:uuid password:bytea
    api_keys.key auth_tokens.value passwords.hash django_session.session_key session.sid sessions.id`);
  expect(secrets.filter((one) => !isHidden(one))).toEqual([]);
});

it('shows what only sounds like one', () => {
  const others = listOf(`
    passenger_name passport compass boarding_pass pass_rate basalt secretary tokenizer pin_code shipping keyword
    token_type token_id secret_name password_algorithm access_key_id token_scopes creditcardtype public_key
    password_changed_at:timestamptz has_password:boolean token_count:integer salt:numeric password_attempts:integer
    description transcript bypass overpass stripe_key_id ssh_key_type token_expires sort_key
    settings.key settings.value files.hash talk_sessions.id sessions.id:uuid auth_tokens.id`);
  expect(others.filter(isHidden)).toEqual([]);
});
