<?php
// Debian's own wp-config.php reads only /etc/wordpress, so ABSPATH is pointed here instead.
foreach (['DB_HOST', 'DB_NAME', 'DB_USER', 'DB_PASSWORD', 'WP_HOME', 'WP_DEFAULT_THEME'] as $name) {
	define($name, getenv($name));
}
define('DB_CHARSET', 'utf8mb4');
define('WP_SITEURL', WP_HOME);
define('WP_CONTENT_DIR', __DIR__ . '/wp-content');
define('WP_HTTP_BLOCK_EXTERNAL', true);
define('DISABLE_WP_CRON', true);
define('AUTOMATIC_UPDATER_DISABLED', true);
define('DISALLOW_FILE_MODS', true);
// Left undefined, these would be made up and written to the database on first use.
foreach (['AUTH', 'SECURE_AUTH', 'LOGGED_IN', 'NONCE'] as $name) {
	define("{$name}_KEY", "test key $name");
	define("{$name}_SALT", "test salt $name");
}
$table_prefix = 'wp_';
require_once ABSPATH . 'wp-settings.php';
