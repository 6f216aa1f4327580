package timeline

import (
	"fmt"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

// The most characters of users' text in a label, and in the details shown on hover.
const (
	labelLength  = 24
	detailLength = 200
)

// shown makes control characters, direction overrides and invalid bytes visible,
// and cuts out the middle of text longer than most. The template escapes markup.
func shown(text string, most int) string {
	var visible []rune
	for len(text) > 0 {
		r, size := utf8.DecodeRuneInString(text)
		if strconv.IsPrint(r) && (r != utf8.RuneError || size > 1) {
			visible = append(visible, r)
		} else {
			visible = append(visible, []rune(strings.Trim(strconv.QuoteToASCII(text[:size]), `"`))...)
		}
		text = text[size:]
	}
	if len(visible) <= most {
		return string(visible)
	}
	return string(visible[:most/2]) + "…" + string(visible[len(visible)-(most-1)/2:])
}

// textWidth is at least the width of text in the page's 12 px monospaced font.
func textWidth(text string) (width float64) {
	const cell, firstWideRune = 7.3, 0x1100
	for _, r := range text {
		if width += cell; r >= firstWideRune && r != '…' {
			width += cell
		}
	}
	return width
}

func duration(d time.Duration) string {
	ms := d.Seconds() * 1000
	switch {
	case d < time.Millisecond:
		return fmt.Sprintf("%d µs", d.Microseconds())
	case d < 10*time.Millisecond:
		return fmt.Sprintf("%.1f ms", ms)
	case d < 10*time.Second:
		return fmt.Sprintf("%.0f ms", ms)
	}
	return fmt.Sprintf("%.0f s", d.Seconds())
}
