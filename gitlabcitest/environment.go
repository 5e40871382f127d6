package gitlabcitest

import (
	"crypto/sha256"
	"math/big"
	"regexp"
	"strings"
)

var notInSlug = regexp.MustCompile(`[^a-z0-9]+`)

// environmentSlug adds a hash wherever the name had to change, as GitLab does.
func environmentSlug(name string) string {
	slug := strings.ToLower(name)
	if slug[0] < 'a' || slug[0] > 'z' {
		slug = "env-" + slug
	}
	if slug = notInSlug.ReplaceAllString(slug, "-"); slug == name && len(slug) <= 24 {
		return strings.TrimSuffix(slug, "-")
	}
	sum := sha256.Sum256([]byte(name))
	hash := new(big.Int).SetBytes(sum[:]).Text(36)
	return strings.TrimSuffix(slug[:min(len(slug), 17)], "-") + "-" + hash[len(hash)-6:]
}

// environmentTier is GitLab's guess from the name.
func environmentTier(name string) string {
	for _, words := range [][]string{
		{"development", "dev", "review", "trunk"},
		{"testing", "test", "tst", "int", "accept", "acpt", "qa", "qc", "control", "quality"},
		{"staging", "stag", "stg", "model", "modl", "pre", "demo", "non"},
		{"production", "prod", "prd", "live"},
	} {
		for _, word := range words[1:] {
			if strings.Contains(strings.ToLower(name), word) {
				return words[0]
			}
		}
	}
	return "other"
}
