package joblog_test

import (
	"fmt"
	"log"
	"strings"

	"github.com/gitlabci/gitlabci/joblog"
)

const raw = "section_start:1772360400:step_script\r\x1b[0K\x1b[32;1m$ make\x1b[0;m\n" +
	"building 40%\rbuilding 100%\n" +
	"section_end:1772360442:step_script\r\x1b[0K\x1b[32;1mJob succeeded\x1b[0;m\n"

func ExampleLines() {
	for line, err := range joblog.Lines(strings.NewReader(raw)) {
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%d [%s] %s\n", line.Number, line.Section, line.Text)
	}
	// Output:
	// 1 [step_script] $ make
	// 2 [step_script] building 100%
	// 3 [] Job succeeded
}

func ExampleSections() {
	sections, err := joblog.Sections(strings.NewReader(raw))
	if err != nil {
		log.Fatal(err)
	}
	for _, s := range sections {
		fmt.Println(s.Name, s.Duration())
	}
	// Output: step_script 42s
}
