<?php
// WP_HTTP_BLOCK_EXTERNAL still lets the site call itself by name.
add_filter('pre_http_request', fn () => new WP_Error('offline', 'This site makes no requests.'));
add_filter('pre_wp_mail', '__return_false');
// Tests comment faster than a person may.
add_filter('comment_flood_filter', '__return_false', 100);
