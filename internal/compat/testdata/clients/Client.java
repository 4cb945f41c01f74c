import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.ResultSetMetaData;
import java.sql.SQLException;
import java.sql.Statement;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** Answers each step on standard input with one line: see script_test.go. */
final class Client {
    private final Map<String, PreparedStatement> prepared = new HashMap<>();
    private final Connection db;

    private Client(Connection db) {
        this.db = db;
    }

    public static void main(String[] args) throws IOException, SQLException {
        String url = "jdbc:mariadb://" + args[0] + ":" + args[1] + "/" + args[4] + "?useServerPrepStmts=true";
        try (Connection db = DriverManager.getConnection(url, args[2], args[3])) {
            Client client = new Client(db);
            BufferedReader steps = new BufferedReader(new InputStreamReader(System.in));
            for (String line = steps.readLine(); line != null; line = steps.readLine()) {
                try {
                    System.out.println(client.run(line.split("\t")).replace("\n", "\\n"));
                } catch (SQLException error) {
                    System.out.println("error " + error.getErrorCode() + " " + error.getSQLState());
                }
            }
        }
    }

    private String run(String[] step) throws SQLException {
        switch (step[0]) {
            case "query":
                try (Statement statement = db.createStatement()) {
                    statement.execute(step[1]);
                    return outcome(statement);
                }
            case "execute":
                return execute(step[1], Arrays.copyOfRange(step, 2, step.length));
            case "commit":
                db.commit();
                break;
            case "rollback":
                db.rollback();
                break;
            default:
        }
        db.setAutoCommit(!step[0].equals("begin"));
        return "done";
    }

    private String execute(String sql, String[] values) throws SQLException {
        if (!prepared.containsKey(sql)) {
            prepared.put(sql, db.prepareStatement(sql));
        }
        PreparedStatement statement = prepared.get(sql);
        for (int i = 0; i < values.length; i++) {
            Object value = values[i].matches("\\d+") ? Long.valueOf(values[i]) : values[i];
            statement.setObject(i + 1, value.equals("NULL") ? null : value);
        }
        statement.execute();
        return outcome(statement);
    }

    private static String outcome(Statement statement) throws SQLException {
        ResultSet rows = statement.getResultSet();
        if (rows == null) {
            return "changed " + statement.getUpdateCount();
        }
        ResultSetMetaData columns = rows.getMetaData();
        List<Object> shown = new ArrayList<>();
        for (int i = 1; i <= columns.getColumnCount(); i++) {
            shown.add(List.of(columns.getColumnLabel(i), columns.getColumnTypeName(i), columns.getPrecision(i)));
        }
        while (rows.next()) {
            for (int i = 1; i <= columns.getColumnCount(); i++) {
                shown.add(rows.getObject(i));
            }
        }
        return Arrays.deepToString(shown.toArray());
    }
}
