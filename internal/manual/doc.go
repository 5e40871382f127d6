// Package manual has only tests. They check that the manual's snippets compile and its
// links lead somewhere, and they write docs/endpoints.md.
package manual
