// Package scenarios holds only tests: stories of rescue, played by dotslash processes in network
// namespaces. See docs/scenarios.md.
package scenarios
