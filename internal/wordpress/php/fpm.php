<?php
// PHP-FPM runs this for every request.
define('ABSPATH', __DIR__ . '/');
require ABSPATH . 'index.php';
