package graphql

import "regexp"

// token matches a comment, a block string, a string, a name or a bracket.
var token = regexp.MustCompile(`#[^\n\r]*|"""(?s:\\"""|.)*?"""|"(?s:\\.|[^"\\])*"|\w+|[{}()\[\]]`)

// OnlyReads reports whether a document defines nothing but queries and fragments.
// What it does not understand counts as a write.
func OnlyReads(document string) bool {
	depth, inDefinition := 0, false
	for _, text := range token.FindAllString(document, -1) {
		if text[0] == '#' || text[0] == '"' {
			continue
		}
		if !inDefinition && text != "{" && text != "query" && text != "fragment" {
			return false
		}
		switch text {
		case "{", "(", "[":
			depth++
		case "}", ")", "]":
			depth--
		}
		inDefinition = depth != 0 || text != "}"
	}
	return depth == 0
}
