<?php

// Answers each step on standard input with one line: see script_test.go.

declare(strict_types=1);

[, $host, $port, $user, $password, $schema] = $argv;
$dsn = "mysql:host=$host;port=$port;dbname=$schema;charset=utf8mb4";
$db = new PDO($dsn, $user, $password, [PDO::ATTR_EMULATE_PREPARES => false]);
$prepared = [];

$outcome = fn(PDOStatement $statement): array => $statement->columnCount() === 0
    ? [$statement->rowCount(), $db->lastInsertId()]
    : $statement->fetchAll();

$execute = function (string $sql, string ...$arguments) use ($db, &$prepared): PDOStatement {
    $statement = $prepared[$sql] ??= $db->prepare($sql);
    foreach ($arguments as $index => $text) {
        $type = is_numeric($text) ? PDO::PARAM_INT : PDO::PARAM_STR;
        $statement->bindValue($index + 1, $text === 'NULL' ? null : $text, $type);
    }
    $statement->execute();
    return $statement;
};

while (($line = fgets(STDIN)) !== false) {
    $fields = explode("\t", rtrim($line, "\n"));
    try {
        $answer = match (array_shift($fields)) {
            'query' => $outcome($db->query($fields[0])),
            'execute' => $outcome($execute(...$fields)),
            'begin' => $db->beginTransaction(),
            'commit' => $db->commit(),
            'rollback' => $db->rollBack(),
        };
    } catch (PDOException $error) {
        $answer = "error {$error->errorInfo[1]} {$error->getMessage()}";
    }
    echo addcslashes(serialize($answer), "\0..\37"), "\n";
}
