package statement

import (
	"strings"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/server"
)

type wordSet map[string]bool

func words(list string) wordSet {
	set := wordSet{}
	for word := range strings.FieldsSeq(list) {
		set[word] = true
	}
	return set
}

// A function is listed only for the servers that have it built in: elsewhere its name is free for
// a stored function, which can do anything.
var (
	// pure functions depend only on their arguments and on the settings in an entry's key.
	pure = words(`
		abs acos asin atan atan2 ceil ceiling conv cos cot crc32 degrees exp floor ln log log10 log2 mod pi pow
		power radians round sign sin sqrt tan truncate greatest least interval bit_count
		coalesce if ifnull isnull nullif strcmp
		ascii bin bit_length char char_length character_length charset coercibility collation concat concat_ws
		convert elt export_set field find_in_set format from_base64 hex insert instr lcase left length locate
		lower lpad ltrim make_set mid oct octet_length ord position quote repeat replace reverse right rpad rtrim
		soundex space substr substring substring_index to_base64 trim ucase unhex upper weight_string
		regexp_instr regexp_replace regexp_substr sha2 inet_aton inet_ntoa inet6_aton inet6_ntoa
		is_ipv4 is_ipv6
		adddate addtime convert_tz date date_add date_format date_sub datediff day dayname dayofmonth dayofweek
		dayofyear extract from_days from_unixtime get_format hour last_day makedate maketime microsecond minute
		month monthname period_add period_diff quarter sec_to_time second str_to_date subdate subtime time
		time_format time_to_sec timediff timestamp timestampadd timestampdiff to_days to_seconds unix_timestamp
		week weekday weekofyear year yearweek
		json_array json_array_append json_array_insert json_contains json_contains_path json_depth json_extract
		json_insert json_keys json_length json_merge json_merge_patch json_merge_preserve json_object json_quote
		json_remove json_replace json_search json_set json_type json_unquote json_valid json_value
		avg bit_and bit_or bit_xor count group_concat json_arrayagg json_objectagg max min std stddev stddev_pop
		stddev_samp sum var_pop var_samp variance
		cume_dist dense_rank first_value lag last_value lead nth_value ntile percent_rank rank row_number
		point linestring polygon multipoint multilinestring multipolygon geometrycollection mbrcontains mbrdisjoint
		mbrintersects mbroverlaps mbrtouches mbrwithin st_area st_asbinary st_asgeojson st_astext st_aswkb st_aswkt
		st_buffer st_centroid st_contains st_convexhull st_crosses st_difference st_dimension st_disjoint st_distance
		st_distance_sphere st_endpoint st_envelope st_equals st_exteriorring st_geometryfromtext st_geometryn
		st_geometrytype st_geomfromgeojson st_geomfromtext st_geomfromwkb st_intersection st_intersects st_isclosed
		st_isempty st_issimple st_length st_linefromtext st_numgeometries st_numpoints st_overlaps st_pointfromtext
		st_pointn st_polyfromtext st_polygonfromtext st_srid st_startpoint st_symdifference st_touches st_union
		st_within st_x st_y is_ipv4_compat is_ipv4_mapped
		database schema version`)
	pureInMariaDB = words(`
		chr json_compact json_detailed json_exists json_loose json_query nvl nvl2 lengthb median percentile_cont
		percentile_disc column_check column_create column_exists column_get column_json column_list
		astext asbinary contains geomfromtext x y`)
	pureInMySQL = words(`any_value bin_to_uuid grouping is_uuid json_overlaps json_pretty regexp_like st_latitude st_longitude uuid_to_bin`)
	// MySQL 9.6 moved these to a component that may not be installed.
	classicHashes = words(`md5 sha sha1`)

	// volatile functions give changing answers, but write no table and set nothing that shapes results.
	volatile = words(`
		curdate current_date current_time current_timestamp curtime localtime localtimestamp now sysdate utc_date
		utc_time utc_timestamp rand uuid uuid_short connection_id current_role current_user session_user
		system_user user found_rows last_insert_id row_count benchmark sleep get_lock is_free_lock is_used_lock
		release_all_locks release_lock load_file master_pos_wait aes_decrypt aes_encrypt compress uncompress
		uncompressed_length extractvalue updatexml name_const`)
	// The last line is built into later releases only. An older one's stand-in may read tables.
	volatileInMariaDB = words(`
		decode encode encrypt lastval master_gtid_wait nextval password rownum setval sys_guid
		add_months crc32c json_equals json_normalize json_overlaps json_pretty natural_sort_key random_bytes sformat to_char`)
	volatileInMySQL = words(`gtid_subset random_bytes source_pos_wait wait_for_executed_gtid_set`)

	// beforeBracket are the keywords that a bracket can follow in a query without making a call.
	beforeBracket = words(`
		against all and any as between binary by case cast columns datetime decimal default distinct div
		double else except exists float for from group having in index intersect join json_table key like match
		not on or over partition recursive regexp return returning rlike row select set some straight_join then
		union using value values varchar when where xor`)
	beforeBracketInMySQL = words(`lateral of`)
)

type purity uint8

const (
	unknownFunction purity = iota
	volatileFunction
	pureFunction
)

func purityOf(name string, version server.Version) purity {
	ownPure, ownVolatile := pureInMySQL, volatileInMySQL
	if version.MariaDB {
		ownPure, ownVolatile = pureInMariaDB, volatileInMariaDB
	}
	switch {
	case pure[name] || ownPure[name] || classicHashes[name] && (version.MariaDB || version.Release < 90600):
		return pureFunction
	case volatile[name] || ownVolatile[name]:
		return volatileFunction
	}
	return unknownFunction
}
