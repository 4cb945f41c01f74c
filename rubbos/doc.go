// Package rubbos is DotSlash's benchmark: the RUBBoS news site, its data, a crowd of emulated
// visitors, and a demo that puts them together with real sidecars.
package rubbos
