// Package compat runs other people's clients and apps against MariaDB, directly and through a dotslash
// process, and compares what they get. Its tests are behind the build tag compat: run "make compat".
package compat
