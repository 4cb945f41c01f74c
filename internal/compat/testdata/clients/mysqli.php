<?php

// Answers each step on standard input with one line: see script_test.go.

declare(strict_types=1);

[, $host, $port, $user, $password, $schema] = $argv;
$db = new mysqli($host, $user, $password, $schema, (int) $port);
$db->set_charset('utf8mb4');
$prepared = [];

$outcome = fn(mysqli_result|bool $result, mysqli|mysqli_stmt $source): array => is_bool($result)
    ? [$source->affected_rows, $source->insert_id]
    : [$result->fetch_fields(), $result->fetch_all()];

$execute = function (string $sql, string ...$arguments) use ($db, &$prepared, $outcome): array {
    $statement = $prepared[$sql] ??= $db->prepare($sql);
    $types = implode(array_map(fn($text) => is_numeric($text) ? 'i' : 's', $arguments));
    $values = array_map(fn($text) => $text === 'NULL' ? null : $text, $arguments);
    $statement->bind_param($types, ...$values);
    $statement->execute();
    return $outcome($statement->get_result(), $statement);
};

while (($line = fgets(STDIN)) !== false) {
    $fields = explode("\t", rtrim($line, "\n"));
    try {
        $answer = match (array_shift($fields)) {
            'query' => $outcome($db->query($fields[0]), $db),
            'execute' => $execute(...$fields),
            'begin' => $db->begin_transaction(),
            'commit' => $db->commit(),
            'rollback' => $db->rollback(),
        };
    } catch (mysqli_sql_exception $error) {
        $answer = "error {$error->getCode()} {$error->getMessage()}";
    }
    echo addcslashes(serialize($answer), "\0..\37"), "\n";
}
