<?php
// PHP's built-in server runs this for every request.
define('ABSPATH', __DIR__ . '/');
$path = (string) parse_url($_SERVER['REQUEST_URI'], PHP_URL_PATH);
if (!str_ends_with($path, '.php') && is_file(__DIR__ . $path)) {
	return false;
}
require $_SERVER['SCRIPT_FILENAME'];
