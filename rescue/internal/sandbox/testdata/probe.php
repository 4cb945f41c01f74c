<?php
// Does one thing inside the sandbox, and prints how it went.
$with = $_GET['with'] ?? '';
echo match ($_GET['do']) {
	'read' => is_readable($with) ? file_get_contents($with) : 'failed',
	'list' => implode(' ', array_diff(scandir($with), ['.', '..'])),
	'write' => @file_put_contents($with, 'x') ? 'done' : 'failed',
	'dial' => ($conn = @stream_socket_client(str_replace('@', "\0", $with), timeout: 5)) ? stream_get_contents($conn) : 'failed',
	'shell' => shell_exec("($with) 2>&1"),
	'mysqli' => (new mysqli($with, $_GET['user'], $_GET['password']))->query('SELECT 6 * 7')->fetch_column(),
	'pdo' => (new PDO("mysql:host=$with", $_GET['user'], $_GET['password']))->query('SELECT 6 * 7')->fetchColumn(),
	'cached' => json_encode(opcache_is_script_cached($with)),
	'allocate' => allocate((int) $with),
	'spin' => spin((float) $with),
	'fork' => forks((int) $with),
};

function allocate($megabytes) {
	ini_set('memory_limit', '-1');
	return strlen(str_repeat('x', $megabytes << 20)) >> 20;
}

function cpu_seconds() {
	$usage = getrusage();
	return $usage['ru_utime.tv_sec'] + $usage['ru_stime.tv_sec'] + ($usage['ru_utime.tv_usec'] + $usage['ru_stime.tv_usec']) / 1e6;
}

// Returns the share of a core that it got.
function spin($seconds) {
	[$began, $used] = [hrtime(true), cpu_seconds()];
	while (cpu_seconds() - $used < $seconds);
	return $seconds / ((hrtime(true) - $began) / 1e9);
}

// Returns how many processes it could have at once.
function forks($most) {
	$children = [];
	while (count($children) < $most && $child = @proc_open(['/bin/sleep', '60'], [], $pipes)) {
		$children[] = $child;
	}
	array_walk($children, fn ($child) => proc_terminate($child, 9) && proc_close($child));
	return count($children);
}
