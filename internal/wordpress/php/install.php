<?php
define('ABSPATH', __DIR__ . '/');
define('WP_INSTALLING', true);
$_SERVER['HTTP_HOST'] = parse_url(getenv('WP_HOME'), PHP_URL_HOST);
require ABSPATH . 'wp-load.php';
require ABSPATH . 'wp-admin/includes/upgrade.php';

function must($result) {
	if (!$result || is_wp_error($result)) {
		throw new Exception('WordPress refused: ' . print_r($result, true));
	}
	return $result;
}

// This stands in for the welcome post and its comment, which are dated now.
function wp_install_defaults($user) {
	must(wp_insert_term('General', 'category'));
}

function add_post($type, $title, $day, $fields = []) {
	return must(wp_insert_post($fields + [
		'post_type' => $type,
		'post_title' => $title,
		'post_content' => "<!-- wp:paragraph --><p>$title tells of crowds, cafés and 🚀.</p><!-- /wp:paragraph -->",
		'post_date' => sprintf('2020-03-%02d 12:00:00', $day),
		'post_status' => 'publish',
		'post_author' => 1,
	], true));
}

wp_install('Test site', 'editor', 'editor@wordpress.test', false, '', 'editor-password');
// A notification would look up the commenter's address in DNS.
foreach (['comments_notify', 'moderation_notify', 'comment_previously_approved', 'default_pingback_flag', 'show_avatars'] as $option) {
	update_option($option, '0');
}
update_option('default_ping_status', 'closed');
update_option('ping_sites', '');
update_option('posts_per_page', 5);
$wp_rewrite->set_permalink_structure('/%postname%/');
create_initial_taxonomies(); // Their addresses depend on the structure.

$categories = array_map(fn ($name) => must(wp_insert_term($name, 'category'))['term_id'], ['News', 'Notes']);
foreach (range(1, 12) as $n) {
	$post = add_post('post', "Story $n", $n, ['post_category' => [$categories[$n % 2]], 'tags_input' => [$n % 3 ? 'daily' : 'special']]);
	foreach (range(1, 3) as $reply) {
		must(wp_insert_comment([
			'comment_post_ID' => $post,
			'comment_author' => "Reader $reply",
			'comment_content' => "Reply $reply to story $n",
			'comment_date' => sprintf('2020-04-%02d 12:%02d:00', $n, $reply),
		]));
	}
}
add_post('page', 'About', 20);
add_post('page', 'Contact', 21);
flush_rewrite_rules(false);
echo "installed\n";
