package manual

import (
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/gitlabci/gitlabci/internal/sharedtest"
)

const root = "../.."

// pages returns the text of each page of the manual, by its path.
func pages() map[string]string {
	texts := map[string]string{}
	for _, pattern := range []string{"*.md", "docs/*.md"} {
		for _, page := range sharedtest.Must(filepath.Glob(filepath.Join(root, pattern))) {
			texts[page] = string(sharedtest.Must(os.ReadFile(page)))
		}
	}
	return texts
}

func TestLinksInTheManualLeadSomewhere(t *testing.T) {
	t.Parallel()
	link := regexp.MustCompile(`\]\(([\w./-]+\.md|[\w.-]*/[\w./-]+)[#)]`)
	for page, text := range pages() {
		for _, match := range link.FindAllStringSubmatch(text, -1) {
			assert.NoError(t, sharedtest.ErrOf(os.Stat(filepath.Join(filepath.Dir(page), match[1]))), page)
		}
	}
}
